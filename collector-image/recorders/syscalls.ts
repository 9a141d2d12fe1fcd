/** `syscalls`: each entry to and return from a system call. */
import { requireTracepoints } from '../host/tracefs.ts';
import { armOne, eventArguments, inTarget } from '../perf/tracepoints.ts';
import type { Recorder } from './recorder.ts';

const EVENTS = ['raw_syscalls:sys_enter', 'raw_syscalls:sys_exit'];

export const syscalls: Recorder = {
  key: 'syscalls',
  isWanted: (spec) => spec.syscalls !== undefined,

  async arm(context) {
    await requireTracepoints(EVENTS, 'CONFIG_FTRACE');
    // On a whole machine, perf would otherwise record its own writes of what it has recorded.
    const args = EVENTS.flatMap((event) => [
      ...eventArguments([event]),
      ...(context.target.wholeMachine ? ['--exclude-perf'] : []),
    ]);
    return armOne(inTarget(context, 'syscalls.perf.data', args), context);
  },
};
