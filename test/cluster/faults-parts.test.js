/** Parts that die, and deletions, while one session stands in each phase. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { keysBelow, prefixOf, withBucket } from './support/bucket.js';
import {
  CALLS_PER_NODE,
  endsWithCalls,
  fleetUnderTest,
  freeze,
  inRelease,
  kill,
  podOf,
  scale,
  stop,
  untilCaptures,
} from './support/faults.js';
import { get, kubectl, podsOf } from './support/kubectl.js';
import { eventually, scratchLeft } from './support/sessions.js';

const { namespace, nodes, create, recordCalls } = await fleetUnderTest();
const ALL_CALLS = 2 * CALLS_PER_NODE;
const sessions = async () => (await get('profilesessions', '-n', namespace)).items;

/**
 * Brings four sessions to the phases that they are named for, and holds them there: `converting` has its jobs with
 * a worker and `uploading` its files on the nodes, both before a frozen bucket; `pending` is armed on the first
 * node and waits for the second, whose collector is frozen. `fault` runs then, and must be quick, since a collector
 * has 20 s to answer. It may call `thawCollector` itself.
 */
async function inEveryPhase(fault) {
  await recordCalls({ converting: {}, uploading: { cpu: { unwind: 'fp' } }, recording: {} });

  const [worker, bucket, collector] = await Promise.all([
    podOf('worker'),
    podOf('seaweedfs'),
    podOf('collector', nodes[1]),
  ]);
  const thawWorker = await freeze(worker);
  await stop(namespace, 'converting');
  await untilCaptures(namespace, 'converting', 'Uploaded', nodes);
  const thawBucket = await freeze(bucket);
  await Promise.all([thawWorker(), stop(namespace, 'uploading')]);
  await untilCaptures(namespace, 'uploading', 'Uploading', nodes);
  await eventually('a job in progress', async () => (await scratchLeft()).includes('job-'));

  const thawCollector = await freeze(collector);
  await create('pending', { duration: '200ms' });
  await untilCaptures(namespace, 'pending', 'Armed', [nodes[0]]);
  await fault(thawCollector);
  await Promise.all([thawCollector(), thawBucket()]);
}

async function endAll({ recordingFailed = {} } = {}) {
  await stop(namespace, 'recording');
  const lostCalls = Object.keys(recordingFailed).length * CALLS_PER_NODE;
  await Promise.all([
    endsWithCalls(namespace, 'pending', 0),
    endsWithCalls(namespace, 'recording', ALL_CALLS - lostCalls, recordingFailed),
    endsWithCalls(namespace, 'uploading', ALL_CALLS),
    endsWithCalls(namespace, 'converting', ALL_CALLS),
  ]);
}

test('the controller, the worker and the API are killed in each phase', async () => {
  const victims = await Promise.all(['controller', 'worker', 'api'].map((part) => podOf(part)));
  await inEveryPhase(() => kill(...victims));
  await endAll();
});

test('a collector is killed in each phase and Redis comes back empty: only the recording in progress is lost', async () => {
  const victim = await podOf('collector', nodes[0]);
  const cli = ['exec', ...inRelease, 'fleetprof-valkey-0', '--', 'sh', '-c'];
  const valkey = (command) => kubectl(...cli, `valkey-cli --no-auth-warning -a "$PASSWORD" ${command}`);
  const queue = await podOf('valkey');
  // Without a controller nobody sets a start, so `pending` is still armed when the next collector finds it.
  await inEveryPhase(async (thawCollector) => {
    const thawController = await freeze(await podOf('controller'));
    await thawCollector();
    assert.equal(await valkey('flushall'), 'OK\n');
    await kill(victim, queue);
    await eventually('the next collector', async () => {
      const logs = await kubectl('logs', ...inRelease, victim.metadata.name);
      return /"capture":"pending-\w+".*capture armed/.test(logs) && !logs.includes('capture started');
    });
    await thawController();
  });
  await endAll({ recordingFailed: { [nodes[0]]: 'CollectorRestarted' } });
});

test('sessions are deleted in each phase', async () => {
  let prefixes;
  await inEveryPhase(async () => {
    await kubectl('delete', 'profilesessions', '--all', '--wait=false', '-n', namespace);
    prefixes = await Promise.all(
      (await sessions()).map(({ metadata }) => prefixOf(namespace, metadata.name)),
    );
  });
  assert.equal(prefixes.length, 4, 'no session goes while the bucket cannot remove its objects');
  await eventually('the sessions to go', async () => (await sessions()).length === 0);
  assert.deepEqual((await get('nodecaptures', '-n', namespace)).items, []);
  await withBucket((bucket) =>
    eventually('their objects to go', async () => {
      const keys = await Promise.all(prefixes.map((prefix) => keysBelow(bucket, prefix)));
      return keys.flat().length === 0;
    }),
  );
});

test('of two controllers one leads, the other takes over from a hung one, and that from a killed one', async () => {
  await scale('deployment/controller', 2);
  const leader = async () => (await get('lease/fleetprof-controller', ...inRelease)).spec.holderIdentity;
  const leaders = async () => {
    const names = (await podsOf('controller')).map(({ metadata }) => metadata.name);
    const script = "fetch('http://127.0.0.1:9090/metrics').then((answer) => answer.text()).then(console.log)";
    const metrics = await Promise.all(
      names.map((name) => kubectl('exec', ...inRelease, name, '--', 'node', '-e', script)),
    );
    return names.filter((_, index) => /^fleetprof_controller_leader 1$/m.test(metrics[index]));
  };
  await recordCalls({ first: {}, second: {} });
  const holder = await leader();
  const pods = await podsOf('controller');
  const [old, standby] = [true, false].map((leads) =>
    pods.find(({ metadata }) => (metadata.name === holder) === leads),
  );
  assert.deepEqual(await leaders(), [holder]);

  const thaw = await freeze(old);
  await stop(namespace, 'first');
  await eventually('a failover', async () => (await leader()) === standby.metadata.name);
  await thaw();
  await endsWithCalls(namespace, 'first', ALL_CALLS);
  assert.deepEqual(await leaders(), [standby.metadata.name]);

  // Frozen first, so that it cannot give up the Lease; deleted, so that no namesake takes it up.
  await freeze(standby);
  await kubectl('delete', 'pod', standby.metadata.name, '--grace-period=1', ...inRelease);
  await stop(namespace, 'second');
  await endsWithCalls(namespace, 'second', ALL_CALLS);
  assert.notEqual(await leader(), standby.metadata.name);
});
