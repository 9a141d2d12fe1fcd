/** `cpu`: samples of the stack, at a fixed rate of CPU time. */
import { availableParallelism } from 'node:os';
import type { RecordingSpec } from '../../contract/spec/session.ts';
import { durationMs, sizeBytes } from '../../contract/spec/units.ts';
import { Perf, scopeOf } from '../perf/perf.ts';
import { statOf } from '../targets/proc.ts';
import type { Target } from '../targets/target.ts';
import type { Recorder } from './recorder.ts';

const FILE = 'cpu.perf.data';
const MIN_COPY_BYTES = 8 << 10;
const MAX_COPY_BYTES = 32 << 10;
const CHAIN_BYTES = 512;

/** As many cores as the target can keep busy. A command's threads are yet to come. */
function coresOf(target: Target): number {
  const processes = target.containers.flatMap((container) => container.processes);
  const threads = target.command
    ? Infinity
    : processes.reduce((sum, { pid }) => sum + (statOf(pid)?.threads ?? 0), 0);
  return Math.max(1, Math.min(threads, availableParallelism()));
}

/** Every sample takes a whole copy's room, so this is the largest copy with which the recording fits its limit. */
export function stackCopyBytes({ cpu, duration, limits }: RecordingSpec, cores: number): number {
  const samples = (cpu.frequency * durationMs(duration) * cores) / 1000;
  const affordable = (0.8 * sizeBytes(limits.maxBytesPerNode)) / samples;
  return Math.max(MIN_COPY_BYTES, Math.min(MAX_COPY_BYTES, affordable - (affordable % 1024)));
}

export const cpu: Recorder = {
  key: 'cpu',
  isWanted: (spec) => spec.cpu.enabled,

  async arm({ spec, target, rawFolder, symbols, warn }) {
    const copyBytes = spec.cpu.unwind === 'fp' ? 0 : stackCopyBytes(spec, coresOf(target));
    const perf = await Perf.arm({
      folder: rawFolder,
      file: FILE,
      spec,
      scope: scopeOf(target),
      // The clock rather than cycles: it is there in every VM, and its samples mean the same on every node.
      args: [
        ...['--event', 'cpu-clock', '--freq', String(spec.cpu.frequency), '--sample-cpu'],
        ...['--call-graph', copyBytes === 0 ? 'fp' : `dwarf,${copyBytes}`],
      ],
      bytesPerCpuSecond: spec.cpu.frequency * (copyBytes + CHAIN_BYTES),
      needsSymbols: true,
      warn,
    });
    const stopFollowing = symbols.follow(perf);
    return {
      start: () => perf.start(),
      ended: perf.ended,
      async stop() {
        await perf.stop();
        stopFollowing();
        return { files: [FILE] };
      },
    };
  },
};
