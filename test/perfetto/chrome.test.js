import assert from 'node:assert/strict';
import { test } from 'node:test';
import { awkwardTrace } from '../support/export-traces.js';
import { serverTrace, writeFleet } from '../support/results.js';
import { FLEETPROF, run, scratch } from '../support/run.js';
import { loadInPerfetto } from './processor.js';

const ON_THREADS =
  'slice s join thread_track k on s.track_id = k.id join thread t using (utid) join process p using (upid)';

async function load(t, traces) {
  const folder = scratch();
  await writeFleet(folder, traces, { script: '', style: '' });
  const rows = await loadInPerfetto(
    t,
    await run(FLEETPROF, ['export', folder, '--format=chrome', '-o', '-']),
  );
  assert.deepEqual(await rows('name, value', "stats where severity != 'info' and value > 0"), []);
  return rows;
}

test('calls nest, nodes with the same pids stay apart and are aligned, and samples keep their stacks', async (t) => {
  const early = serverTrace('a');
  const rows = await load(t, [early, serverTrace('b', { requests: 400, lateMs: 250 })]);
  const { startNs, durationNs } = early.slices[0];
  assert.deepEqual(
    await rows(
      'name, depth, calls, first',
      `(select p.name, depth, count(*) calls, min(ts) first from ${ON_THREADS} where category = 'calls' group by 1, 2)`,
    ),
    [
      ['server on a/pod-on-a/server', 0, 1000, startNs[0]],
      ['server on a/pod-on-a/server', 1, 1000, startNs[1]],
      ['server 7 on b/pod-on-b/server', 0, 400, 250e6 + startNs[0]],
      ['server 7 on b/pod-on-b/server', 1, 400, 250e6 + startNs[1]],
    ].sort(),
  );
  assert.deepEqual(
    await rows('total', "(select sum(dur) total from slice where category = 'calls' and ts < 250e6)"),
    [[durationNs.reduce((sum, ns) => sum + ns)]],
  );
  assert.deepEqual(
    await rows(
      'name, depth, samples',
      '(select f.name, c.depth, count(*) samples from cpu_profile_stack_sample s join stack_profile_callsite c on c.id = callsite_id join stack_profile_frame f on f.id = frame_id group by 1, 2)',
    ),
    [
      ['parse', 2, 1050],
      ['sys_read', 2, 350],
    ],
  );
});

test('unfinished calls have no length, and spans that overlap get tracks of their own', async (t) => {
  const rows = await load(t, [awkwardTrace('a')]);
  assert.deepEqual(
    await rows(
      'track, name, depth, ts, dur',
      `(select t.name track, s.name, depth, ts, dur from ${ON_THREADS} where category != 'cpu-clock' order by ts)`,
    ),
    [
      ['vda', 'read', 0, 100, 500],
      ['vda #2', 'read', 0, 300, 900],
      ['worker-0', 'throws', 0, 1000, 0],
      ['worker-0', 'a "b"\\', 0, 2001, 1003],
      ['worker-0 7: states', 'asleep', 0, 2500, 3000],
      ['worker-0', 'hangs', 0, 5000, -1],
      ['worker-0', 'a "b"\\', 1, 6000, 500],
    ],
  );
});
