/** What the recorders of tracepoints have in common. */
import type { Armed, RecorderContext } from '../recorders/recorder.ts';
import { Perf, type PerfOptions, TRACEPOINT_BYTES_PER_CPU_SECOND, scopeOf } from './perf.ts';

export const eventArguments = (events: string[]): string[] => events.flatMap((event) => ['--event', event]);

/** For tracepoints that fire in the target's own tasks. */
export function inTarget(
  { rawFolder, spec, target, warn }: RecorderContext,
  file: string,
  args: string[],
): PerfOptions {
  const bytesPerCpuSecond = TRACEPOINT_BYTES_PER_CPU_SECOND;
  return {
    folder: rawFolder,
    file,
    spec,
    scope: scopeOf(target),
    args,
    bytesPerCpuSecond,
    needsSymbols: false,
    warn,
  };
}

/** For one that fires in whatever task is running. Unless the target is the whole machine, the file must be scrubbed. */
export function anywhere(
  context: RecorderContext,
  file: string,
  event: string,
  filter?: string,
): PerfOptions {
  const args = ['--event', event, ...(filter ? ['--filter', filter] : [])];
  return {
    ...inTarget(context, file, args),
    scope: 'machine',
    onlyEvent: context.target.wholeMachine ? undefined : event,
  };
}

/** A recorder that is one perf and nothing more. */
export async function armOne(options: PerfOptions, { symbols }: RecorderContext): Promise<Armed> {
  const perf = await Perf.arm(options);
  const stopFollowing = options.needsSymbols ? symbols.follow(perf) : undefined;
  return {
    start: () => perf.start(),
    ended: perf.ended,
    async stop() {
      await perf.stop();
      stopFollowing?.();
      return { files: [perf.file] };
    },
  };
}
