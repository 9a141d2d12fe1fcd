/** `helm upgrade` and `helm uninstall` while sessions run. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch } from '../support/run.js';
import { keysBelow, prefixOf, withBucket } from './support/bucket.js';
import {
  CALLS_PER_NODE,
  endsWithCalls,
  fleetUnderTest,
  inRelease,
  mendLater,
  podOf,
  stop,
  untilCaptures,
  untilNothingLeft,
  warningOf,
} from './support/faults.js';
import { RELEASE, get, helm, installChart, kubectl } from './support/kubectl.js';
import { endsIn, eventually } from './support/sessions.js';

const { namespace, servers, create, recordCalls } = await fleetUnderTest();
const here = ['-n', namespace];
const values = join(scratch(), 'values.yaml');
writeFileSync(values, await helm('get', 'values', RELEASE, ...inRelease, '--output=yaml'));
const install = (...settings) =>
  installChart(
    '--skip-crds',
    '--values',
    values,
    ...settings.flatMap((setting) => ['--set-string', setting]),
  );

test('an upgrade that replaces every part of ours keeps the recording, and a collector stays inside its scratchSize', async () => {
  await recordCalls({ upgraded: {} });
  mendLater(install);
  const restarts = ['controller', 'worker', 'api'].map((part) => `${part}.podAnnotations.upgraded=yes`);
  await install('collector.scratchSize=200Mi', ...restarts);
  const upgraded = await endsWithCalls(namespace, 'upgraded', 2 * CALLS_PER_NODE);
  assert.ok(warningOf(upgraded, 'CollectorStopped'));

  await kubectl('rollout', 'status', 'daemonset/fleetprof-collector', ...inRelease, '--timeout=180s');
  await recordCalls({ cramped: {} });
  const { node } = servers[0];
  const { metadata } = await podOf('collector', node);
  await kubectl('exec', ...inRelease, metadata.name, '--', 'fallocate', '-l', '150M', '/scratch/ballast');
  await untilCaptures(namespace, 'cramped', 'Uploaded', [node]);
  await create('refused', { duration: '200ms' });
  await stop(namespace, 'cramped');
  const cramped = await endsWithCalls(namespace, 'cramped', 2 * CALLS_PER_NODE);
  assert.equal(warningOf(cramped, 'ScratchFull').node, node);
  await endsWithCalls(namespace, 'refused', 0, { [node]: 'ScratchFull' });
});

test('uninstalling keeps the recordings and leaves nothing stuck, and the next install takes up what is left', async () => {
  await Promise.all([create('deleted-meanwhile', { duration: '200ms' }), recordCalls({ kept: {} })]);
  await endsIn('Succeeded', namespace, 'deleted-meanwhile');
  const prefix = await prefixOf(namespace, 'deleted-meanwhile');

  const reinstall = mendLater(install);
  await helm('uninstall', RELEASE, ...inRelease, '--wait', '--timeout=5m');
  const { items } = await get('profilesessions', '--all-namespaces');
  for (const { metadata, status } of items) {
    assert.equal(metadata.finalizers, undefined, metadata.name);
    assert.ok(status.completionTime, metadata.name);
  }
  await kubectl('delete', 'profilesession/deleted-meanwhile', ...here, '--timeout=30s');
  const kinds = 'pods,jobs,serviceaccounts,clusterroles,clusterrolebindings';
  await eventually('the release to be gone', async () => {
    const ours = await get(kinds, ...inRelease, '-l', `app.kubernetes.io/instance=${RELEASE}`);
    return ours.items.length === 0;
  });
  await untilNothingLeft({ scratch: false });

  await reinstall();
  await eventually('the finalizer', async () => (await get('prof/kept', ...here)).metadata.finalizers);
  await withBucket((bucket) =>
    eventually('the orphans to go', async () => (await keysBelow(bucket, prefix)).length === 0),
  );
  await endsWithCalls(namespace, 'kept', 2 * CALLS_PER_NODE);
});
