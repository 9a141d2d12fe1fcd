/** The summary's `threads` and `sched`. */
import type { SchedSummary, ThreadSummary } from '../../../contract/waiting.ts';
import type { SliceSet, Thread } from '../../model.ts';
import { Latencies, exactBudget } from '../latencies.ts';
import { entryOf, largest } from '../rows.ts';
import { slicesOf } from '../slices.ts';
import type { Tally } from '../tally.ts';
import { ANOTHER_WORKLOAD, INTERRUPT, NO_WAKER } from './events.ts';
import { RUNNABLE } from './states.ts';

const MAX_WAKEUP_ROWS = 200;
const OUTSIDERS: Record<number, string> = {
  [INTERRUPT]: 'interrupt',
  [ANOTHER_WORKLOAD]: 'another workload',
};

export function tallySched(): Tally {
  const delays = new Latencies(exactBudget());
  const wakeups = new Map<string, Map<string, number>>();
  let threads: ThreadSummary[] | undefined;
  let cpus: SchedSummary['cpus'] = [];
  let throttling: SchedSummary['throttling'] = [];

  function addWaits({ name, track, durationNs, values }: SliceSet, all: Thread[]): void {
    for (let spell = 0; spell < name.length; spell++) {
      if (name[spell] !== RUNNABLE) continue;
      delays.add(durationNs[spell]);
      const waker = values.waker[spell];
      if (waker === NO_WAKER) continue;
      const woken = entryOf(
        wakeups,
        waker < 0 ? OUTSIDERS[waker] : all[waker].name,
        () => new Map<string, number>(),
      );
      woken.set(all[track[spell]].name, (woken.get(all[track[spell]].name) ?? 0) + 1);
    }
  }

  return {
    add(trace) {
      const [states, lanes] = [slicesOf(trace, 'states'), slicesOf(trace, 'cpus')];
      if (!states || !lanes) return;
      addWaits(states, trace.threads);
      const own = (lanes.lanes ?? []).map((_, cpu) => ({ node: trace.node, cpu, busyNs: 0 }));
      lanes.track.forEach((cpu, spell) => (own[cpu].busyNs += lanes.durationNs[spell]));
      cpus = largest([...cpus, ...own], ({ busyNs }) => busyNs);
      threads = largest(
        [...(threads ?? []), ...(trace.facts?.threads ?? [])],
        (row) => row.onCpuNs + row.runnableNs + row.ioWaitNs,
      );
      throttling = largest(
        [...throttling, ...(trace.facts?.throttling ?? [])],
        ({ throttledNs }) => throttledNs,
      );
    },
    finish() {
      if (threads === undefined) return {};
      const pairs = [...wakeups].flatMap(([waker, woken]) =>
        [...woken].map(([wakee, count]) => ({ waker, wakee, count })),
      );
      const runQueueDelay = { count: delays.count, ...delays.figures() };
      return {
        threads,
        sched: {
          runQueueDelay,
          wakeups: largest(pairs, ({ count }) => count, MAX_WAKEUP_ROWS),
          cpus,
          throttling,
        },
      };
    },
  };
}
