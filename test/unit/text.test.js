import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { Failure } from '../../contract/errors.ts';
import { readText } from '../../trace/read/text/read.ts';
import { stacksOf } from '../support/perf-data.js';
import { FLEETPROF, attempt, readJson, scratch } from '../support/run.js';

const SCRIPT = `# captured on : Sun Jan  6 12:00:00 2030
a b;[1] 2  40/41  [003]  9.000002:          7  page-faults: 
\tffffffff81000010 fault+0x2d ([kernel.kallsyms])
\t            1178 main+0x2f (/opt/my app (v2)/bin (deleted))

a b;[1] 2  40/41  [003]  9.000005:     250000  cpu-clock:u: 
\t            1178 std::function<void (int)>::operator()(int) const+0x2f (/bin/app)
\t            11ff Ljava/é;::run [int] (/tmp/perf-40.map)
\t            2000 [unknown] (/lib/libc.so.6)

`;
const FOLDED = 'app;main;parse(int, char) 12\napp;main;read_[k] 3\n#1;main 2\napp;main;parse(int, char) 8\n';

function read(content, chunkBytes = 7) {
  const bytes = Buffer.from(content);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  return readText(chunks(), 'input');
}

async function convert(input) {
  const out = scratch();
  return {
    out,
    ...(await attempt(FLEETPROF, ['convert', '-', '-o', out, '--only', 'flamegraph'], { input })),
  };
}

test('perf script: names stay whole, events stay apart, and periods weigh', async () => {
  const trace = await read(SCRIPT);
  assert.deepEqual(trace.events, [
    { name: 'cpu-clock:u', samples: 1, weight: 250000, unit: 'nanoseconds' },
    { name: 'page-faults', samples: 1, weight: 7, unit: 'events' },
  ]);
  assert.deepEqual(trace.threads, [
    { node: 'host', pid: 40, tid: 41, process: 'a b;[1] 2', name: 'a b;[1] 2' },
  ]);
  assert.deepEqual(trace.frames.map(Object.values), [
    ['fault', '[kernel]', 'kernel'],
    ['main', '/opt/my app (v2)/bin', 'user'],
    ['std::function<void (int)>::operator()(int) const', '/bin/app', 'user'],
    ['Ljava/é;::run [int]', '/tmp/perf-40.map', 'jit'],
    ['[libc.so.6]', '/lib/libc.so.6', 'user'],
  ]);
  assert.deepEqual([trace.durationNs, ...trace.samples.map(({ timeNs }) => timeNs[0])], [3000, 3000, 0]);
  assert.deepEqual(trace.warnings, []);
});

test('perf script: a thread whose name reads as an address is still a thread', async () => {
  const line = (name, address) => `${name.padStart(16)}    41 ${address.padStart(16)} f\n`;
  const trace = await read(line('dd', '401000') + line('cc1', 'ffffffff81000010'));
  assert.deepEqual(stacksOf(trace), ['dd;f', 'cc1;f']);
});

test('text reads alike however it was saved', async () => {
  for (const text of [SCRIPT, FOLDED]) {
    const clean = await read(text);
    for (const saved of [
      `\ufeff${text}`,
      text.replaceAll('\n', '\r\n'),
      Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
      text.replaceAll('\t', '        '),
      text.replaceAll('\n', '  \n'),
      text.trimEnd(),
    ]) {
      assert.deepEqual(await read(saved), clean, JSON.stringify(saved.toString()));
    }
  }
});

test('folded stacks come through a gzipped pipe, and a line without a count is reported', async () => {
  const { out, code, stderr } = await convert(gzipSync(`${FOLDED}app;cut`));
  assert.equal(code, 0, stderr);
  assert.equal(
    readFileSync(join(out, 'stacks.folded'), 'utf8'),
    '#1;main 2\napp;main;parse(int, char) 20\napp;main;read 3\n',
  );
  assert.match(stderr, /LinesSkipped: standard input has 1 lines .* line 5\./);
});

test('a cut gzip file gives what comes before, with a warning', async () => {
  const whole = gzipSync(Array.from({ length: 20_000 }, (_, index) => `app;f${index} 1\n`).join(''));
  const { out, stderr } = await convert(whole.subarray(0, whole.length >> 1));
  assert.match(stderr, /RecordingDamaged/);
  const [{ samples }] = readJson(out, 'summary.json').events;
  assert.ok(samples > 5000 && samples < 15_000, String(samples));
});

test('a legacy code page is reported', async () => {
  const { warnings } = await read(Buffer.from('app;naïve 1\n', 'latin1'));
  assert.equal(warnings[0].code, 'TextNotUtf8');
});

test('what is neither format is refused', async () => {
  await assert.rejects(read(''), /it is empty/);
  await assert.rejects(read('Dear all,\nsee page 3\nand\nmore\n'), /is not perf.data/);
  await assert.rejects(read('a'.repeat(17 << 20), 1 << 20), /line of over 16 MiB/);
});

test('changed text is read or refused, never a crash', async () => {
  const edit = fc.tuple(
    fc.nat(SCRIPT.length),
    fc.nat(30),
    fc.constantFrom('', '\n', '\t', ' ', ':', '(', '9'),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(edit), async (edits) => {
      const text = edits.reduce(
        (text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut),
        SCRIPT,
      );
      await read(text, 512).then(
        ({ durationNs }) => assert.ok(Number.isFinite(durationNs)),
        (error) => assert.ok(error instanceof Failure, error),
      );
    }),
    { seed: 5, numRuns: 300 },
  );
});
