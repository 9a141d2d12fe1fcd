/** `cpu`: samples of the stack, at a fixed rate of CPU time. */
import { availableParallelism } from 'node:os';
import type { RecordingSpec } from '../../contract/spec/session.ts';
import { durationMs, sizeBytes } from '../../contract/spec/units.ts';
import { Perf, scopeOf } from '../perf/perf.ts';
import { deepestStackBytes, isPureGo } from '../symbols/stack-use.ts';
import { statOf } from '../targets/proc.ts';
import type { Target } from '../targets/target.ts';
import type { Recorder } from './recorder.ts';

const FILE = 'cpu.perf.data';
const MIN_COPY_BYTES = 8 << 10;
const USUAL_COPY_BYTES = 32 << 10;
/** perf takes 65528, but the kernel's own frames and the registers must fit into the same 64 KiB record. */
const MAX_COPY_BYTES = 62 << 10;
const MAX_MEASURED = 64;
const CHAIN_BYTES = 512;

/** As many cores as the target can keep busy. A command's threads are yet to come. */
function coresOf(target: Target): number {
  const processes = target.containers.flatMap((container) => container.processes);
  const threads = target.command
    ? Infinity
    : processes.reduce((sum, { pid }) => sum + (statOf(pid)?.threads ?? 0), 0);
  return Math.max(1, Math.min(threads, availableParallelism()));
}

/** Every sample takes a whole copy's room, so a copy shrinks until the recording fits its limit. */
export function stackCopyBytes(
  { cpu, duration, limits }: RecordingSpec,
  cores: number,
  wantedBytes: number,
): number {
  const samples = (cpu.frequency * durationMs(duration) * cores) / 1000;
  const affordable = (0.8 * sizeBytes(limits.maxBytesPerNode)) / samples;
  return Math.max(MIN_COPY_BYTES, Math.min(wantedBytes, affordable - (affordable % 1024)));
}

/** Zero for frame pointers. perf cannot record both in one event. */
function wantedCopyBytes({ cpu }: RecordingSpec, target: Target): number {
  if (cpu.unwind !== 'auto') return cpu.unwind === 'fp' ? 0 : MAX_COPY_BYTES;
  const scope = scopeOf(target);
  if (scope === 'machine') return USUAL_COPY_BYTES;
  const programs = target.command ? [target.command.program] : scope.map((pid) => `/proc/${pid}/exe`);
  if (programs.every(isPureGo)) return 0;
  // A command has no stack to measure yet.
  const isDeep =
    target.command !== undefined || deepestStackBytes(scope.slice(0, MAX_MEASURED)) > USUAL_COPY_BYTES;
  return isDeep ? MAX_COPY_BYTES : USUAL_COPY_BYTES;
}

/** How perf is to record the target's stacks, sized for samples at `cpu.frequency`. */
export function callGraphOf(spec: RecordingSpec, target: Target): { args: string[]; bytesPerSample: number } {
  const wantedBytes = wantedCopyBytes(spec, target);
  const copyBytes = wantedBytes && stackCopyBytes(spec, coresOf(target), wantedBytes);
  return {
    args: ['--call-graph', copyBytes === 0 ? 'fp' : `dwarf,${copyBytes}`],
    bytesPerSample: copyBytes + CHAIN_BYTES,
  };
}

export const cpu: Recorder = {
  key: 'cpu',
  isWanted: (spec) => spec.cpu.enabled,

  async arm({ spec, target, rawFolder, symbols, warn }) {
    const callGraph = callGraphOf(spec, target);
    const perf = await Perf.arm({
      folder: rawFolder,
      file: FILE,
      spec,
      scope: scopeOf(target),
      // The clock rather than cycles: it is there in every VM, and its samples mean the same on every node.
      args: [
        ...['--event', 'cpu-clock', '--freq', String(spec.cpu.frequency), '--sample-cpu'],
        ...callGraph.args,
      ],
      bytesPerCpuSecond: spec.cpu.frequency * callGraph.bytesPerSample,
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
