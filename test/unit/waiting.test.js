import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { parseCounts } from '../../collector-image/recorders/counters.ts';
import { coveringRanges } from '../../collector-image/sched/strangers.ts';
import { syscallNamer } from '../../trace/analyse/syscalls/names.ts';
import { needs } from '../support/needs.js';
import { run } from '../support/run.js';

for (const [machine, compiler] of [
  ['x86_64', 'x86_64-linux-gnu-gcc'],
  ['aarch64', 'aarch64-linux-gnu-gcc'],
]) {
  test(`system calls have the names of the ${machine} headers`, needs(compiler), async () => {
    const input = '#include <sys/syscall.h>\n';
    const names = (await run(compiler, ['-dM', '-E', '-'], { input })).match(/(?<=#define SYS_)\w+/g);
    const expanded = await run(compiler, ['-P', '-E', '-'], {
      input: input + names.map((name) => `"${name}" SYS_${name}\n`).join(''),
    });
    const numbered = [...expanded.matchAll(/"(\w+)" (\d+)$/gm)];
    assert.ok(numbered.length > 300);
    for (const [, name, number] of numbered) assert.equal(syscallNamer(machine)(Number(number)), name);
    assert.equal(syscallNamer(machine)(400), 'syscall_400');
  });
}

test('hardware counts are added over intervals and kinds of core, and say when they are scaled', () => {
  const csv = `# started on a day

     0.100,<not counted>,,cpu_core/cycles/,0,100.00,,
     0.200,1000,,cpu_core/cycles/,50,50.00,,
     0.200,500,,cpu_atom/cycles/,50,50.00,,
     0.200,2.50,msec,task-clock,2500000,100.00,0.025,CPUs utilized
     0.200,<not supported>,,branches,0,100.00,,
     0.300,30,,cycles:u,50,50.00,,`;
  const series = Object.fromEntries(parseCounts(csv, 150e6).map((each) => [each.name, each]));
  assert.deepEqual(series.cycles, {
    name: 'cycles',
    unit: 'events',
    endsNs: [50e6, 150e6],
    values: [1500, 30],
    countedPercent: 50,
  });
  assert.deepEqual([series['task-clock'].values, series.branches.values], [[2.5e6], []]);
});

test("a wake-up filter's ranges are few, and leave no thread out", () => {
  const property = fc.property(
    fc.uniqueArray(fc.integer({ min: 1, max: 5000 }), { minLength: 1, maxLength: 400, size: 'max' }),
    (ids) => {
      const ranges = coveringRanges(ids);
      assert.ok(
        ranges.length <= 64 && ids.every((id) => ranges.some(([from, to]) => from <= id && id <= to)),
      );
      if (ids.length <= 64)
        assert.equal(
          ranges.reduce((sum, [from, to]) => sum + to - from + 1, 0),
          ids.length,
        );
    },
  );
  fc.assert(property, { seed: 6 });
});
