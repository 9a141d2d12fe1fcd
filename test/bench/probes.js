/**
 * What probes cost.
 *
 * Arming: a generated program of 1,000 functions waits for input. The clock covers a whole `fleetprof run` that
 * attaches to it and records for 0.1 s, so it includes start-up and conversion. The baseline is `perf probe` with an
 * entry and a return event for each function, `perf record` of those for 0.1 s, and their removal.
 *
 * Overhead limit: test/workloads/flat-out.c calls a probed function as fast as it can for 4 s, and reports its calls
 * and for how long it saw the breakpoint in its own code. The baseline is the same program without probes.
 */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from '../support/compile.js';
import { attempt, run, scratch, start } from '../support/run.js';
import { record } from '../support/session.js';

const RUNS = 3;
const names = Array.from({ length: 1000 }, (_, index) => `f${index}`);

async function seconds(work) {
  const startMs = performance.now();
  await work();
  return (performance.now() - startMs) / 1000;
}

async function median(measure) {
  const values = [];
  for (let round = 0; round < RUNS; round++) values.push(await measure());
  return values.sort((a, b) => a - b)[RUNS >> 1];
}

async function startIdleProgram() {
  const program = join(scratch(), `many${process.pid}`);
  const functions = names.map(
    (name, index) => `int ${name}(int x) { return x < 0 ? getchar() + ${index} : x * ${index}; }`,
  );
  writeFileSync(
    `${program}.c`,
    `#include <stdio.h>\n${functions.join('\n')}\nint main(void) { return getchar() < 0; }\n`,
  );
  await run('gcc', ['-O2', '-o', program, `${program}.c`]);
  return { program, ...start(program) };
}

const idle = await startIdleProgram();

async function ours(count) {
  const csv = names
    .slice(0, count)
    .map((name) => `${idle.program},,^${name}$`)
    .join('\n');
  const target = { process: `^many${process.pid}$` };
  const { summary } = await record({ duration: '100ms', target, cpu: { enabled: false }, probes: [{ csv }] });
  assert.deepEqual([summary.functions.length, summary.warnings], [count, []]);
}

async function perfProbe(count) {
  const group = `bench${process.pid}`;
  try {
    for (const name of names.slice(0, count)) {
      await run('perf', [
        'probe',
        '-q',
        '-x',
        idle.program,
        '-a',
        `${group}:${name}=${name}`,
        '-a',
        `${group}:${name}=${name}%return`,
      ]);
    }
    const output = join(scratch(), 'perf.data');
    await run('perf', [
      'record',
      '-o',
      output,
      '-B',
      '-N',
      '--no-bpf-event',
      '-e',
      `${group}:*`,
      '-p',
      String(idle.pid),
      '--',
      'sleep',
      '0.1',
    ]);
  } finally {
    await attempt('perf', ['probe', '-q', '-d', `${group}:*`]);
  }
}

const thousand = await median(() => seconds(() => ours(1000)));
const hundred = await median(() => seconds(() => ours(100)));
const baseline = await seconds(() => perfProbe(100));
idle.child.kill();
console.log(`1,000 functions armed and removed: ${thousand.toFixed(2)} s (target: under 5 s)`);
console.log(
  `100 functions: ${hundred.toFixed(2)} s; perf probe ${baseline.toFixed(1)} s; ${(baseline / hundred).toFixed(1)}x (target: 10x)`,
);

const flatOut = await compile('flat-out.c');
const unprobed = await median(async () => parseInt(await run(flatOut, ['4'])));
for (const [title, symbol] of [
  ['alone', '^hot$'],
  ['among 8 others', '^(hot|cold_.)$'],
]) {
  const rounds = [];
  const calls = await median(async () => {
    const { stdout, warnings } = await record({ probes: [{ binary: flatOut, symbol }] }, [flatOut, '4']);
    const [calls, , probedMs] = stdout.split(/\s/).map(Number);
    rounds.push({ probedMs, gaps: warnings('ProbeGap').length });
    return calls;
  });
  const slowestMs = Math.max(...rounds.map(({ probedMs }) => probedMs));
  console.log(
    `flat out, ${title}: ${((100 * calls) / unprobed).toFixed(1)}% of its throughput (target: 85%); switched off after ` +
      `at most ${slowestMs} ms (target: 250 ms); the others had a gap in ${rounds.filter(({ gaps }) => gaps).length} of ${RUNS} runs`,
  );
}
