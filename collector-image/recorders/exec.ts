/** `exec`: programs run, exit codes and signals. Forks and exits themselves are in every recording. */
import { fieldOf } from '../../trace/read/fields.ts';
import { requireTracepoints } from '../host/tracefs.ts';
import { Perf } from '../perf/perf.ts';
import { eventArguments, inTarget } from '../perf/tracepoints.ts';
import { scrub, scrubbed } from '../privacy/scrub.ts';
import { tasksIn } from '../privacy/target-tasks.ts';
import type { Recorder } from './recorder.ts';

const GENERATE = 'signal:signal_generate';
const EVENTS = ['sched:sched_process_exec', 'syscalls:sys_enter_exit_group', 'syscalls:sys_enter_exit'];
/** By default SIGCHLD, SIGCONT, the four that stop, SIGURG and SIGWINCH do not end a process. */
const IS_FATAL = '(sig < 17 || sig > 23) && sig != 28';
const SIGNALS = [
  ...['--event', 'signal:signal_deliver', '--filter', `${IS_FATAL} && sa_handler == 0`],
  ...['--event', GENERATE, '--filter', `${IS_FATAL} && result == 0`],
];

export const exec: Recorder = {
  key: 'exec',
  isWanted: (spec) => spec.exec !== undefined,

  async arm(context) {
    await requireTracepoints(EVENTS, 'CONFIG_FTRACE_SYSCALLS');
    const perf = await Perf.arm(inTarget(context, 'exec.perf.data', [...eventArguments(EVENTS), ...SIGNALS]));
    return {
      start: () => perf.start(),
      ended: perf.ended,
      async stop() {
        await perf.stop();
        // An interrupt can signal anybody's process while one of the target's is running.
        const files = await scrubbed([perf], context, async () => {
          const { kernelTids: ours } = await tasksIn(perf.path);
          await scrub(perf.path, {
            isMachineWide: false,
            sample: (sample) =>
              sample.event.name !== GENERATE || ours.has(fieldOf(sample.event, 'pid').number(sample)),
          });
        });
        return { files };
      },
    };
  },
};
