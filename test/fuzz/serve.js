/** Runs one target, instrumented by Istanbul, on each input from bridge.c, and answers with its branch counts. */
import { readFileSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { build, transform } from 'esbuild';
import { ROOT } from '../support/run.js';

const COUNTER_BYTES = 1 << 14;
const MAX_RESIDENT_BYTES = 768 * 2 ** 20;
const [STDIN, STDOUT] = [0, 1];

const require = createRequire(resolve('any.js'));
const instrumenter = require('istanbul-lib-instrument').createInstrumenter({ esModules: true });

async function instrument({ path }) {
  const { code } = await transform(readFileSync(path), { loader: 'ts' });
  return { contents: instrumenter.instrumentSync(code, path) };
}

await build({
  entryPoints: [join(ROOT, 'test/fuzz/targets.js')],
  outfile: 'targets.mjs',
  bundle: true,
  platform: 'node',
  format: 'esm',
  plugins: [
    {
      name: 'coverage',
      setup: (build) => build.onLoad({ filter: /trace\/(read|symbols|unwind|analyse)\/.*\.ts$/ }, instrument),
    },
  ],
});
const target = (await import(resolve('targets.mjs')))[process.argv[2]];

function readExactly(sizeBytes) {
  const bytes = Buffer.alloc(sizeBytes);
  for (let at = 0, got; at < sizeBytes; at += got) {
    if ((got = readSync(STDIN, bytes, at, sizeBytes - at)) === 0) return undefined;
  }
  return bytes;
}

const counters = new Uint8Array(COUNTER_BYTES);
const reached = new Uint8Array(COUNTER_BYTES);

/** Calls `visit` with the index and count of each statement and branch, and clears them. */
function drain(visit) {
  let index = 0;
  for (const { path, s: statements, b: branches } of Object.values(globalThis.__coverage__)) {
    for (let at = 0; statements[at] !== undefined; statements[at++] = 0) visit(index++, statements[at], path);
    for (let at = 0; branches[at]; branches[at++].fill(0))
      for (const count of branches[at]) visit(index++, count, path);
  }
}

writeSync(STDOUT, '.');
for (let length; (length = readExactly(4));) {
  await target(readExactly(length.readUInt32LE()));
  if (process.memoryUsage.rss() > MAX_RESIDENT_BYTES) throw new Error('the reader took too much memory');
  drain((index, count) => (reached[index] |= counters[index] = Math.min(count, 255)));
  writeSync(STDOUT, counters);
}

const files = new Map();
drain((index, _, path) => {
  const [hit, all] = files.get(path) ?? [0, 0];
  files.set(path, [hit + Math.sign(reached[index]), all + 1]);
});
writeFileSync(
  'coverage.tsv',
  [...files].map(([path, counts]) => `${[path, ...counts].join('\t')}\n`).join(''),
);
