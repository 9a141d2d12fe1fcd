/** Sessions that are refused, stopped, deleted or disturbed. */
import assert from 'node:assert/strict';
import { after, afterEach, test } from 'node:test';
import { S3Store } from '../../contract/store/s3.ts';
import { RELEASE_NAMESPACE, apply, get, kubectl, podsOf, portForward } from './support/kubectl.js';
import { onNode } from './support/nodes.js';
import {
  SET_PROBE,
  capturesOf,
  endsIn,
  eventually,
  fetchOk,
  manifest,
  openResults,
  patchSpec,
  prepareSets,
  probesLeft,
  redisFleet,
  scratchLeft,
  untilRecording,
} from './support/sessions.js';

const { namespace, servers } = await redisFleet({ after });
const at = await openResults({ after });
const inRelease = ['-n', RELEASE_NAMESPACE];
const create = (name, spec) => apply(manifest(name, spec), '-n', namespace);
const summaryOf = async ({ url }) => (await fetchOk(at(url, 'summary'))).json();
const settled = (workload) => kubectl('rollout', 'status', workload, ...inRelease, '--timeout=180s');
const collectorOn = async (node) => (await podsOf('collector')).find(({ spec }) => spec.nodeName === node);

/** Starts a long session, and has it record 100 calls on each node. */
async function recordSome(name) {
  const loads = await Promise.all(servers.map((server) => prepareSets(namespace, server, 100)));
  await create(name, { duration: '10m', probes: [SET_PROBE] });
  await untilRecording(namespace, name);
  await Promise.all(loads.map((go) => go()));
}

async function openBucket(t) {
  const { data } = await get('secret/fleetprof-s3', ...inRelease);
  const [accessKey, secretKey] = ['access-key', 'secret-key'].map((key) => atob(data[key]));
  const endpoint = `http://127.0.0.1:${await portForward(t, 'service/fleetprof-seaweedfs', 8333)}`;
  return new S3Store(
    { endpoint, bucket: 'fleetprof', region: 'us-east-1', pathStyle: true },
    { accessKey, secretKey },
  );
}

afterEach(async () => {
  await eventually('no probe', async () => (await probesLeft()).length === 0);
  await eventually('empty scratch space', async () => (await scratchLeft()) === '');
});

test('wholeNode is refused outside the trusted namespaces, by the controller and by the collector', async () => {
  await create('greedy', { target: { wholeNode: true } });
  assert.equal((await endsIn('Failed', namespace, 'greedy')).conditions[1].reason, 'NotTrusted');
  assert.deepEqual(await capturesOf(namespace, 'greedy'), []);

  const spec = {
    node: servers[0].node,
    session: 'by-hand',
    sessionUid: '0',
    target: { wholeNode: true },
    recording: {},
  };
  await apply({ ...manifest('by-hand'), kind: 'NodeCapture', spec }, '-n', namespace);
  const error = await eventually(
    'a refusal',
    async () => (await capturesOf(namespace, 'by-hand'))[0].status?.error,
  );
  assert.equal(error.code, 'NotTrusted');
});

test('uploads are granted to collectors only', async (t) => {
  const port = await portForward(t, 'service/fleetprof-controller', 8080);
  const ask = async (...tokenFlags) => {
    const token = tokenFlags.length > 0 ? (await kubectl('create', 'token', ...tokenFlags)).trim() : '';
    const headers = { authorization: `Bearer ${token}` };
    return (await fetch(`http://127.0.0.1:${port}/v1/grants`, { method: 'POST', headers })).status;
  };
  assert.equal(await ask(), 401);
  assert.equal(await ask('fleetprof-collector', ...inRelease), 401);
  assert.equal(await ask('default', '-n', namespace, '--audience=fleetprof-controller'), 403);
});

test('a session says what it waits for, and goes on when that arrives', async () => {
  await create('early', { duration: '500ms', probes: [{ configMap: { name: 'late' } }] });
  await eventually('the reason', async () =>
    /Pending.*has no ConfigMap "late"/.test(await kubectl('get', 'prof/early', '-n', namespace)),
  );
  const utf16 = Buffer.from('\ufeffredis-server,redis-server,^setCommand$,Größe\r\n', 'utf16le').toString(
    'base64',
  );
  await apply(
    { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'late' }, binaryData: { 'probes.csv': utf16 } },
    '-n',
    namespace,
  );
  await endsIn('Succeeded', namespace, 'early');
  const [{ spec }] = await capturesOf(namespace, 'early');
  assert.match(spec.recording.probes[0].csv, /^redis-server,.*,Größe/);
});

test('stop keeps what was recorded, and the ttl then removes the session and its objects', async (t) => {
  await recordSome('stopped');
  await patchSpec(namespace, 'stopped', { stop: true });
  const status = await endsIn('Succeeded', namespace, 'stopped');
  assert.equal((await summaryOf(status)).functions[0].calls, 200);

  const bucket = await openBucket(t);
  const { metadata } = await get('profilesession/stopped', '-n', namespace);
  const objects = () => Array.fromAsync(bucket.list(`sessions/${namespace}/${metadata.uid}`));
  assert.notDeepEqual(await objects(), []);
  await patchSpec(namespace, 'stopped', { ttl: '1s' });
  await kubectl('wait', '--for=delete', 'profilesession/stopped', '-n', namespace, '--timeout=120s');
  assert.deepEqual(await objects(), []);
  assert.deepEqual(await capturesOf(namespace, 'stopped'), []);
});

test('deleting a session ends its recording', async () => {
  await recordSome('deleted');
  assert.notDeepEqual(await probesLeft(), []);
  await kubectl('delete', 'profilesession/deleted', '-n', namespace, '--timeout=120s');
  assert.deepEqual(await capturesOf(namespace, 'deleted'), []);
});

test('a recording outlasts the controller, a collector that is replaced, and an emptied queue', async () => {
  await recordSome('disturbed');
  await kubectl('scale', 'deployment/fleetprof-worker', '--replicas=0', ...inRelease);
  try {
    await kubectl('delete', 'pods', '-l', 'app.kubernetes.io/component=controller', ...inRelease);
    await kubectl('delete', 'pod', (await collectorOn(servers[1].node)).metadata.name, ...inRelease);
    await patchSpec(namespace, 'disturbed', { stop: true });
    await kubectl(
      'wait',
      '--for=jsonpath={.status.nodes.uploaded}=2',
      'prof/disturbed',
      '-n',
      namespace,
      '--timeout=120s',
    );
    await kubectl('delete', 'pod/fleetprof-valkey-0', ...inRelease);
  } finally {
    await kubectl('scale', 'deployment/fleetprof-worker', '--replicas=1', ...inRelease);
  }
  const status = await endsIn('Succeeded', namespace, 'disturbed');
  assert.equal((await summaryOf(status)).functions[0].calls, 200);
  assert.equal(status.warnings.find(({ code }) => code === 'CollectorStopped').node, servers[1].node);
  await settled('daemonset/fleetprof-collector');
});

test('a collector that is killed costs its own node only', async () => {
  await recordSome('crashed');
  const { node } = servers[1];
  const containerId = (await collectorOn(node)).status.containerStatuses[0].containerID.split('//')[1];
  await onNode(node, 'ctr', '--namespace=k8s.io', 'tasks', 'kill', '--all', '--signal=KILL', containerId);
  await patchSpec(namespace, 'crashed', { stop: true });

  const status = await endsIn('PartiallySucceeded', namespace, 'crashed');
  assert.equal(status.message, `recorded 1 of 2 nodes; nothing from ${node} (CollectorRestarted)`);
  const { functions, nodes } = await summaryOf(status);
  assert.equal(functions[0].calls, 100);
  assert.equal(nodes.find(({ name }) => name === node).outcome, 'Failed');
  await settled('daemonset/fleetprof-collector');
});
