/**
 * Conversion beside perf and its peers: whole processes by the wall clock, with the input in the page cache. Each
 * figure is the median of 3 runs, or 1 where a run takes many seconds. Ours and `perf script` take turns for 9.
 *
 * The inputs are real recordings, made on first use. test/workloads/many-stacks.cc spends its time in 80,000 call paths
 * of C++ templates, 17 frames deep; the probe events are of test/workloads/nested-calls.cc, from `fleetprof run`.
 * The 1 GB input is the first with its samples repeated 13 times. Each of our results must hold as many samples as perf counts in the same files.
 *
 * Arguments: the parts to run. By default `fp dwarf probes scale`; `huge` records and converts a file of over 4 GiB.
 */
import assert from 'node:assert/strict';
import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { FLEETPROF, ROOT, readJson, run, scratch } from '../support/run.js';
import { measure, measureInTurns, printRows } from './support/measure.js';
import { peer } from './support/peers.js';
import {
  dwarfSamples,
  framePointerSamples,
  perfSampleCount,
  probeEvents,
  repeated,
} from './support/recordings.js';

const ONLY = ['--only', 'flamegraph'];
const OUT = join(scratch(), 'out');

const shell = (script, ...args) => ['bash', '-o', 'pipefail', '-ec', script, 'bash', ...args];
const perfScript = (files) => shell('for file; do perf script -i "$file"; done', ...files);
const verdict = (text, isMet) => console.log(`${text}: ${isMet ? 'met' : 'MISSED'}\n`);

async function ours(input, flags, { rounds = 3, files = [input], beside } = {}) {
  let expected = 0;
  for (const file of files) expected += await perfSampleCount(file);
  const sizeBytes = files.reduce((sum, file) => sum + statSync(file).size, 0);
  // A new recording is still being written to disk, which takes a core.
  await run('sync', files);
  const [measured, baseline] = await measureInTurns(
    [[FLEETPROF, 'convert', input, '--out', OUT, ...flags], ...(beside ? [beside] : [])],
    rounds,
    () => rmSync(OUT, { recursive: true, force: true }),
  );
  const summary = readJson(OUT, 'summary.json');
  const samples = summary.events.reduce((sum, event) => sum + event.samples, 0);
  assert.equal(samples, expected);
  if (summary.stacks) assert.equal(summary.stacks.samples, expected);
  console.log(`${samples} samples, as perf counts, in ${Math.round(sizeBytes / 1e6)} MB`);
  return { ...measured, samples, sizeBytes, summary, baseline };
}

async function samplyRow(file, rounds) {
  const samply = await peer('samply');
  const flags = ['--save-only', '--unstable-presymbolicate', '-o', join(scratch(), 'profile.json.gz')];
  return samply && { 'samply import': await measure([samply, 'import', ...flags, file], rounds) };
}

async function infernoRow(file) {
  const collapse = await peer('inferno', 'inferno-collapse-perf');
  const draw = collapse && (await peer('inferno', 'inferno-flamegraph'));
  return (
    draw && {
      'perf script | inferno': await measure(
        shell('perf script -i "$1" | "$2" | "$3"', file, collapse, draw),
        1,
      ),
    }
  );
}

const PARTS = {
  async fp() {
    const file = await framePointerSamples(500_000);
    const own = await ours(file, ONLY, { rounds: 9, beside: perfScript([file]) });
    const rows = {
      'fleetprof, flame graph': own,
      'fleetprof, whole result': await ours(file, []),
      'perf script': own.baseline,
      'perf report': await measure(
        ['perf', 'report', '-i', file, '--stdio', '--no-children', '-g', 'folded'],
        1,
      ),
      ...(await infernoRow(file)),
      ...(await samplyRow(file)),
    };
    printRows(rows);
    const ratio = rows['perf script'].seconds / rows['fleetprof, flame graph'].seconds;
    verdict(`${ratio.toFixed(1)} times as fast as perf script (target: 10)`, ratio >= 10);
  },

  async dwarf() {
    const file = await dwarfSamples(100_000);
    const own = await ours(file, ONLY);
    assert.ok(own.summary.stacks.truncated < own.samples / 100);
    const samply = await samplyRow(file);
    printRows({ 'fleetprof, flame graph': own, ...samply });
    if (!samply) return;
    const ratio = samply['samply import'].seconds / own.seconds;
    verdict(`${ratio.toFixed(1)} times as fast as samply (target: over 1)`, ratio > 1);
  },

  async probes() {
    const events = 1_000_000;
    const result = await probeEvents(events);
    const raw = join(result, 'raw', readdirSync(join(result, 'raw'))[0]);
    const files = readJson(raw, 'manifest.json').recordings.map(({ file }) => join(raw, file));
    const own = await ours(result, [], { rounds: 9, files, beside: perfScript(files) });
    const calls = own.summary.functions.reduce((sum, each) => sum + each.calls - each.unfinished, 0);
    assert.equal(calls, events / 2);
    const { baseline } = own;
    printRows({ 'fleetprof, whole result': own, 'perf script': baseline });
    const ratio = baseline.seconds / own.seconds;
    verdict(`${ratio.toFixed(1)} times as fast as perf script (target: 4)`, ratio >= 4);
  },

  async scale() {
    const small = await ours(await framePointerSamples(500_000), ONLY);
    const file = await repeated(await framePointerSamples(500_000), 13);
    const [large, whole] = [await ours(file, ONLY), await ours(file, [], { rounds: 1 })];
    assert.ok(large.sizeBytes >= 1e9, `${file} is under 1 GB`);
    printRows({ 'small, flame graph': small, 'large, flame graph': large, 'large, whole result': whole });
    const [samples, time] = [large.samples / small.samples, large.seconds / small.seconds];
    verdict(
      `${samples.toFixed(1)} times the samples in ${time.toFixed(1)} times the time (target: 11 for 10)`,
      time <= 1.1 * samples,
    );
    const peakMB = Math.max(large.peakMB, whole.peakMB);
    verdict(`1 GB within ${Math.round(peakMB)} MB (target: 512)`, peakMB <= 512);
  },

  async huge() {
    const file = await dwarfSamples(75_000, 63 * 1024);
    const own = await ours(file, ONLY, { rounds: 1 });
    assert.ok(
      own.sizeBytes > 2 ** 32,
      `${file} is under 4 GiB, as perf lost samples: remove it and run again`,
    );
    printRows({
      'fleetprof, flame graph': own,
      'fleetprof, whole result': await ours(file, [], { rounds: 1 }),
    });
  },
};

// What users have: bin/fleetprof passes over a bundle that is older than the source.
await run(process.execPath, [join(ROOT, 'scripts/build.ts')]);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : ['fp', 'dwarf', 'probes', 'scale']) {
  assert.ok(Object.hasOwn(PARTS, name), `${name} is none of ${Object.keys(PARTS).join(', ')}`);
  console.log(`-- ${name}`);
  await PARTS[name]();
}
