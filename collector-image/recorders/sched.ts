/** `sched`: when each thread leaves a CPU and why, who wakes it, and when it runs again. */
import type { ThreadAtStart } from '../../contract/recorder-manifests.ts';
import { SCHED } from '../../contract/recordings.ts';
import { requireTracepoints } from '../host/tracefs.ts';
import { Perf } from '../perf/perf.ts';
import { anywhere, inTarget } from '../perf/tracepoints.ts';
import { scrubbed } from '../privacy/scrub.ts';
import { placeRegisters, rationStacks, stackOptions } from '../sched/stacks.ts';
import { scrubSched, wakeupFilter } from '../sched/strangers.ts';
import { ThrottleWatch } from '../sched/throttling.ts';
import { threadsOf } from '../targets/proc.ts';
import type { Target } from '../targets/target.ts';
import type { Recorder } from './recorder.ts';

/** A thread that never switches has no event, so its state must be looked up. */
function threadsNow({ containers }: Target): ThreadAtStart[] {
  return containers
    .flatMap(({ processes, stillHas }) => processes.filter(({ pid }) => stillHas(pid)))
    .flatMap(({ pid }) => threadsOf(pid).map(({ pid: tid, state, cpu }) => ({ pid, tid, state, cpu })));
}

export const sched: Recorder = {
  key: 'sched',
  isWanted: (spec) => spec.sched !== undefined,

  async arm(context) {
    const { target, symbols } = context;
    await requireTracepoints([SCHED.switch, SCHED.waking], 'CONFIG_FTRACE');
    let threads = threadsNow(target);
    const throttling = await ThrottleWatch.of(target);
    const perfs = await Perf.armAll([
      inTarget(context, SCHED.switchesFile, [
        '--event',
        SCHED.switch,
        '--switch-events',
        '--sample-cpu',
        placeRegisters(),
      ]),
      anywhere(
        context,
        SCHED.wakeupsFile,
        SCHED.waking,
        target.wholeMachine ? undefined : wakeupFilter(threads),
      ),
      ...stackOptions(context, threads.length),
    ]);
    const [switches, wakeups, ...stacks] = perfs;
    const stopFollowing = symbols.follow(stacks[1]);
    let stopRationing: (() => void) | undefined;

    return {
      async start(originNs) {
        await Promise.all([switches, wakeups, stacks[0]].map((perf) => perf.start()));
        stopRationing = rationStacks(stacks, context.spec);
        throttling.start(originNs);
        threads = threadsNow(target);
      },
      ended: switches.ended,
      async stop() {
        stopRationing?.();
        const throttled = throttling.stop();
        await Promise.all(perfs.map((perf) => perf.stop()));
        stopFollowing();
        const files = await scrubbed(perfs, context, () => scrubSched(switches.path, wakeups.path, threads));
        return files.length > 0 ? { files, sched: { threads, throttling: throttled } } : { files };
      },
    };
  },
};
