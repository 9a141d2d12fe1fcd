/** Sessions that are refused, kept waiting or stopped. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { keysBelow, prefixOf, withBucket } from './support/bucket.js';
import {
  CALLS_PER_NODE,
  endsWithCalls,
  fleetUnderTest,
  inRelease,
  mendLater,
  stop,
} from './support/faults.js';
import { apply, kubectl, portForward } from './support/kubectl.js';
import { capturesOf, endsIn, eventually, manifest, patchSpec, probesLeft } from './support/sessions.js';

const { namespace, servers, create, recordCalls } = await fleetUnderTest();

test('wholeNode is refused outside the trusted namespaces, by the controller and by the collector', async () => {
  await create('greedy', { target: { wholeNode: true }, probes: undefined });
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

test('a session whose captures a quota refuses says so, and goes on when the quota does', async () => {
  const here = ['-n', namespace];
  await kubectl('create', 'quota', 'none', '--hard=count/nodecaptures.fleetprof.dev=0', ...here);
  const lift = mendLater(() => kubectl('delete', 'quota', 'none', ...here));
  await kubectl('wait', '--for=jsonpath={.status.hard}', 'quota/none', ...here, '--timeout=60s');
  await create('rationed', { duration: '200ms' });
  await eventually('the reason', async () => /Pending.*quota/.test(await kubectl('get', 'prof', ...here)));
  await lift();
  await endsWithCalls(namespace, 'rationed', 0);
});

test('stop keeps what was recorded, and the ttl then removes the session and its objects', async () => {
  await recordCalls({ stopped: {} });
  assert.notDeepEqual(await probesLeft(), []);
  await stop(namespace, 'stopped');
  await endsWithCalls(namespace, 'stopped', 2 * CALLS_PER_NODE);

  const prefix = await prefixOf(namespace, 'stopped');
  await withBucket(async (bucket) => {
    assert.notDeepEqual(await keysBelow(bucket, prefix), []);
    await patchSpec(namespace, 'stopped', { ttl: '1s' });
    await kubectl('wait', '--for=delete', 'profilesession/stopped', '-n', namespace, '--timeout=120s');
    assert.deepEqual(await keysBelow(bucket, prefix), []);
  });
  assert.deepEqual(await capturesOf(namespace, 'stopped'), []);
});
