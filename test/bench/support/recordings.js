/** Real recordings for the benchmarks of conversion. They are made once and kept, with the programs they name. */
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import { RECORD_EXIT, RECORD_FINISHED_ROUND } from '../../../trace/read/format.ts';
import { PerfFile } from '../../../trace/read/perf-file.ts';
import { Rewriter } from '../../../trace/read/rewrite.ts';
import { FLEETPROF, ROOT, run } from '../../support/run.js';
import { onlyProbes, writeManifest } from '../../support/session.js';

export const CACHE = join(homedir(), '.cache/fleetprof');
const FOLDER = join(CACHE, 'recordings');
const WORKLOADS = join(ROOT, 'test/workloads');
const THREADS = 2;
const SLOW = { timeout: 1_800_000 };

async function cached(name, make) {
  const path = join(FOLDER, name);
  if (existsSync(path)) return path;
  console.log(`making ${path}`);
  mkdirSync(FOLDER, { recursive: true });
  const draft = `${path}.${process.pid}.tmp`;
  try {
    await make(draft);
    renameSync(draft, path);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return path;
}

const program = (name, source, flags) =>
  cached(name, (path) => run('g++', ['-O2', ...flags, '-o', path, join(WORKLOADS, source)], SLOW));

export async function perfSampleCount(file) {
  return Number(/SAMPLE events:\s+(\d+)/.exec(await run('perf', ['report', '--stats', '-i', file]))[1]);
}

async function sample(name, workload, samples, hertz, flags) {
  const event = ['-e', 'cpu-clock', '-c', String(1e9 / hertz), ...flags];
  // The workload gives way to perf, which would otherwise lose samples.
  const command = ['nice', '-n', '19', workload, String(samples / hertz / THREADS), String(THREADS)];
  return cached(name, async (path) => {
    await run('perf', ['record', '-q', '--no-bpf-event', '-o', path, ...event, '--', ...command], SLOW);
    const count = await perfSampleCount(path);
    assert.ok(count >= 0.93 * samples, `perf kept only ${count} of ${samples} samples: use an idle machine`);
  });
}

/** About 170 bytes each. */
export async function framePointerSamples(samples) {
  const workload = await program('many-stacks-fp', 'many-stacks.cc', ['-fno-omit-frame-pointer']);
  return sample(`fp-${samples}.data`, workload, samples, 12_500, ['-g', '-m', '8M']);
}

/** A real recording with its samples repeated, each round after the last: recording a gigabyte takes ten minutes. */
export function repeated(source, times) {
  return cached(`${basename(source, '.data')}-x${times}.data`, async (path) => {
    const file = new PerfFile(source);
    const rewriter = new Rewriter(file, path);
    rewriter.begin();
    for (let round = 0; round < times; round++) {
      await file.read({
        sample({ bytes, event, recordAt, recordEnd }) {
          const record = Buffer.from(bytes.subarray(recordAt, recordEnd));
          record.writeBigUInt64LE(record.readBigUInt64LE(event.timeAt) + BigInt(round * 100e9), event.timeAt);
          rewriter.copy(record);
        },
        otherRecord(record) {
          const type = record.readUInt32LE();
          if (type === RECORD_FINISHED_ROUND || (round === 0 && type !== RECORD_EXIT)) rewriter.copy(record);
        },
      });
    }
    rewriter.end();
    rewriter.close();
  });
}

export async function dwarfSamples(samples, copyBytes = 8192) {
  const workload = await program('many-stacks', 'many-stacks.cc', ['-fomit-frame-pointer']);
  const flags = ['--call-graph', `dwarf,${copyBytes}`, '-m', '16M'];
  return sample(
    `dwarf-${samples}-${copyBytes}.data`,
    workload,
    samples,
    copyBytes > 8192 ? 1000 : 5000,
    flags,
  );
}

/** The folder that `fleetprof run` leaves after probing entries and exits. */
export async function probeEvents(events) {
  const workload = await program('nested-calls', 'nested-calls.cc', []);
  const manifest = writeManifest(onlyProbes({ binary: workload, symbol: '^(request|parse|lookup|reply)$' }));
  const requests = String(events / 8);
  return cached(`probes-${events}`, (path) =>
    run(FLEETPROF, ['run', manifest, '--out', path, '--', workload, requests], SLOW),
  );
}
