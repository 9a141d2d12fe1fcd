/**
 * The stacks of threads as they block. A copy of the stack at every switch would cost a busy server more than all
 * the rest, so they are rationed: by rate for each thread, and by bytes for all. Threads block in few places, and
 * analysis gives a switch without a stack that of another which stopped at the same place.
 */
import { statSync } from 'node:fs';
import { machine } from 'node:os';
import { SCHED } from '../../contract/recordings.ts';
import type { RecordingSpec } from '../../contract/spec/session.ts';
import { durationMs, sizeBytes } from '../../contract/spec/units.ts';
import type { Perf, PerfOptions } from '../perf/perf.ts';
import { inTarget } from '../perf/tracepoints.ts';
import type { RecorderContext } from '../recorders/recorder.ts';

const COPY_BYTES = 16 << 10;
const STACKS_PER_SECOND = 5000;
/** A command's threads are yet to come. */
const COMMAND_THREADS = 25;
const MAX_BYTES_PER_SECOND = 4 << 20;
const MAX_BURST_BYTES = 32 << 20;
const CHECK_MS = 25;

/** The registers that tell where in its own code a thread stopped. */
export const placeRegisters = (): string => `--user-regs=${machine() === 'aarch64' ? 'sp,pc' : 'sp,ip'}`;

export function stackOptions(context: RecorderContext, threads: number): PerfOptions {
  const perThread = Math.round(STACKS_PER_SECOND / (context.target.command ? COMMAND_THREADS : threads));
  const args = [
    ...[
      '--event',
      `context-switches/name=${SCHED.stacks}/`,
      '--freq',
      String(Math.max(10, Math.min(200, perThread))),
    ],
    ...(context.spec.cpu.unwind === 'fp'
      ? ['--call-graph', 'fp', placeRegisters()]
      : ['--call-graph', `dwarf,${COPY_BYTES}`]),
  ];
  return {
    ...inTarget(context, SCHED.stacksFile, args),
    needsSymbols: true,
    bytesPerCpuSecond: 2 * MAX_BYTES_PER_SECOND,
  };
}

/** Pauses the event whenever its file is ahead of a quarter of the size limit. Returns what ends this. */
export function rationStacks(perf: Perf, { duration, limits }: RecordingSpec): () => void {
  const shareBytes = sizeBytes(limits.maxBytesPerNode) / 4;
  const burstBytes = Math.min(MAX_BURST_BYTES, shareBytes / 4);
  const bytesPerMs = Math.min(MAX_BYTES_PER_SECOND / 1000, (shareBytes - burstBytes) / durationMs(duration));
  const startMs = performance.now();
  let isOn = true;
  const timer = setInterval(() => {
    const spareBytes = burstBytes + bytesPerMs * (performance.now() - startMs) - statSync(perf.path).size;
    // Each change costs a call for every thread on every CPU, so it stays off until there is a fair amount to spend.
    const wanted = spareBytes > (isOn ? 0 : burstBytes / 16);
    if (wanted !== isOn) void perf.process.command(`${wanted ? 'enable' : 'disable'} ${SCHED.stacks}`);
    isOn = wanted;
  }, CHECK_MS);
  return () => clearInterval(timer);
}
