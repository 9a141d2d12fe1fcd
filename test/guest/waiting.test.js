import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { run, scratch, start } from '../support/run.js';
import { startSession } from '../support/session.js';
import { guestProgram, inGuest } from './guest.js';

const WAITS = guestProgram('waits');

test(
  'a whole machine: run times, waits and switches agree with perf sched on the same run',
  inGuest,
  async () => {
    const session = startSession({
      cpu: { enabled: false },
      target: { wholeNode: true },
      sched: {},
      exec: {},
      syscalls: {},
    });
    await session.recording();
    const data = join(scratch(), 'perf.data');
    await run('perf', ['sched', 'record', '-B', '-N', '--no-bpf-event', '-o', data, '--', WAITS, 'crowd']);
    const { summary } = await session.stop();

    // Task | runtime | switches | average delay | ...
    const report = await run('perf', ['sched', 'latency', '--pids', '-i', data]);
    const theirs = Array.from(
      report.matchAll(/^ +waits:(\d+) +\| +([\d.]+) ms \| +(\d+) \| avg: *([\d.]+) ms/gm),
      (row) => row.slice(1).map(Number),
    );
    const workers = summary.threads.filter(({ name, pid, tid }) => name === 'waits' && pid !== tid);
    assert.equal(workers.length, 4);
    for (const { tid, onCpuNs, runnableNs, switches } of workers) {
      const [, runMs, waits, averageMs] = theirs.find(([pid]) => pid === tid);
      const message = JSON.stringify({ onCpuNs, runnableNs, switches, runMs, waits, averageMs });
      // The kernel charges a thread for the switch to it, and under emulation two tracers make that a millisecond.
      const switchingMs = 2 * switches;
      assert.ok(Math.abs(onCpuNs / 1e6 - runMs) < 0.05 * runMs + switchingMs, message);
      assert.ok(
        Math.abs(runnableNs / 1e6 - waits * averageMs) < 0.1 * waits * averageMs + switchingMs,
        message,
      );
      assert.ok(Math.abs(switches - waits) <= 3, message);
    }
    assert.ok(
      summary.threads.some(({ name }) => /^(kworker|rcu_)/.test(name)),
      'kernel threads have their names',
    );
    assert.ok(summary.exec.processes.some(({ program, exitCode }) => program === WAITS && exitCode === 0));
  },
);

test('throttling by a cgroup v2 limit', inGuest, async (t) => {
  const cgroup = '/sys/fs/cgroup/limited';
  writeFileSync('/sys/fs/cgroup/cgroup.subtree_control', '+cpu');
  mkdirSync(cgroup);
  writeFileSync(`${cgroup}/cpu.max`, '10000 100000');
  const busy = start(WAITS, ['burn', '1000000']);
  writeFileSync(`${cgroup}/cgroup.procs`, String(busy.pid));
  t.after(async () => (busy.child.kill('SIGKILL'), await busy.done, rmdirSync(cgroup)));

  const spec = { duration: '3s', cpu: { enabled: false }, target: { process: '^waits$' }, sched: {} };
  const { summary, finding } = await startSession(spec).result();
  assert.match(finding('CpuThrottled').message, /limit of 0.1 cores/);
  assert.equal(finding('RunQueueWait'), undefined);
  const [{ onCpuNs, runnableNs }] = summary.threads;
  assert.ok(onCpuNs < 0.15 * summary.durationNs && runnableNs > 0.8 * summary.durationNs);
  const total = Number(/nr_throttled (\d+)/.exec(readFileSync(`${cgroup}/cpu.stat`, 'utf8'))[1]);
  assert.ok(
    summary.sched.throttling[0].throttledPeriods >= 10 &&
      summary.sched.throttling[0].throttledPeriods <= total,
  );
});
