/** Whole processes under GNU time. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, scratch } from '../../support/run.js';

const REPORT = join(scratch(), 'time');

async function once(argv) {
  const startMs = performance.now();
  await run('/usr/bin/time', ['-o', REPORT, '-f', '%U %S %M', ...argv], {
    stdio: ['pipe', 'ignore', 'pipe'],
    timeout: 600_000,
  });
  const seconds = (performance.now() - startMs) / 1000;
  const [user, system, peakKiB] = readFileSync(REPORT, 'utf8').split(' ').map(Number);
  return { seconds, cpuSeconds: user + system, peakMB: (peakKiB * 1024) / 1e6 };
}

/** The run of median wall time, with the highest peak of all. */
function middle(runs) {
  const sorted = runs.toSorted((a, b) => a.seconds - b.seconds);
  return { ...sorted[runs.length >> 1], peakMB: Math.max(...runs.map(({ peakMB }) => peakMB)) };
}

/**
 * Measures commands in turns, so that a change in the machine's speed falls on all. Their output is discarded.
 * `prepare` comes before each round.
 */
export async function measureInTurns(commands, rounds, prepare = () => {}) {
  const runs = commands.map(() => []);
  for (let round = 0; round < rounds; round++) {
    prepare();
    for (const [index, argv] of commands.entries()) runs[index].push(await once(argv));
  }
  return runs.map(middle);
}

export const measure = async (argv, rounds = 3) => (await measureInTurns([argv], rounds))[0];

/** `rows` are measurements by title, ours first. */
export function printRows(rows) {
  const [ours] = Object.values(rows);
  const cells = ({ seconds, cpuSeconds, peakMB }) => ({
    'wall (s)': Number(seconds.toFixed(2)),
    'CPU (s)': Number(cpuSeconds.toFixed(2)),
    'peak (MB)': Math.round(peakMB),
    'wall / ours': Number((seconds / ours.seconds).toFixed(1)),
  });
  console.table(Object.fromEntries(Object.entries(rows).map(([title, row]) => [title, cells(row)])));
}
