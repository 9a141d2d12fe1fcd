import type { HotFunction } from '../../../contract/summary.ts';
import { NO_STACK, type SampleSet, type Trace } from '../../model.ts';
import { countSamples, shownSamples } from '../shown-samples.ts';
import { accumulate, depthFirst } from '../stack-tree.ts';
import type { Tally } from '../tally.ts';

const HOTTEST = 50;

/** For each frame, the samples that end in it and those that hold it. Recursion counts a sample once. */
function countFrames({ frames, stacks }: Trace, set: SampleSet): { self: Float64Array; total: Float64Array } {
  const self = new Float64Array(frames.length);
  const inStack = new Float64Array(stacks.parent.length);
  for (let row = 0; row < set.stack.length; row++) {
    const stack = set.stack[row];
    if (stack === NO_STACK) continue;
    const count = set.count ? set.count[row] : 1;
    inStack[stack] += count;
    self[stacks.frame[stack]] += count;
  }
  accumulate(stacks.parent, inStack);

  const total = new Float64Array(frames.length);
  const { order, depth } = depthFirst(stacks.parent);
  const path = new Int32Array(order.length);
  const outermostDepth = new Int32Array(frames.length).fill(order.length);
  for (let index = 0; index < order.length; index++) {
    const stack = order[index];
    const frame = stacks.frame[stack];
    path[depth[stack]] = frame;
    if (outermostDepth[frame] < depth[stack] && path[outermostDepth[frame]] === frame) continue;
    outermostDepth[frame] = depth[stack];
    total[frame] += inStack[stack];
  }
  return { self, total };
}

/** The hottest functions of the first event that has samples. */
export function tallyStacks(): Tally {
  const functions = new Map<string, HotFunction>();
  let event: string | undefined;
  let samples = 0;
  let truncated = 0;
  return {
    add(trace) {
      event ??= shownSamples(trace)?.event;
      const set = trace.samples.find((set) => set.event === event);
      if (!set) return;
      samples += countSamples(set);
      truncated += set.truncated;
      const { self, total } = countFrames(trace, set);
      trace.frames.forEach(({ name, binary }, frame) => {
        if (total[frame] === 0) return;
        const key = `${binary}\0${name}`;
        const hot = functions.get(key) ?? { name, binary, selfSamples: 0, totalSamples: 0 };
        functions.set(key, hot);
        hot.selfSamples += self[frame];
        hot.totalSamples += total[frame];
      });
    },
    finish() {
      if (event === undefined) return {};
      const hottest = [...functions.values()]
        .sort((a, b) => b.selfSamples - a.selfSamples || b.totalSamples - a.totalSamples)
        .slice(0, HOTTEST);
      return { stacks: { event, samples, truncated, hottest } };
    },
  };
}
