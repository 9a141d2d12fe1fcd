import type { HotFunction } from '../../../contract/summary.ts';
import { NO_STACK, type SampleSet, type StackTable, type Trace } from '../../model.ts';
import { countSamples, shownSamples } from '../shown-samples.ts';
import { accumulate } from '../stack-tree.ts';
import type { Tally } from '../tally.ts';

const HOTTEST = 50;

function countLeaves(
  { stack, count }: SampleSet,
  frame: Int32Array,
  inStack: Float64Array,
  self: Float64Array,
): void {
  for (let row = stack.length - 1; row >= 0; row--) {
    if (stack[row] === NO_STACK) continue;
    const samples = count === undefined ? 1 : count[row];
    inStack[stack[row]] += samples;
    self[frame[stack[row]]] += samples;
  }
}

/** Recursion counts a sample once. So it keeps count of the frames above each stack, which is mostly near the last. */
function addOutermost({ parent, frame }: StackTable, inStack: Float64Array, total: Float64Array): void {
  const above = new Int32Array(total.length);
  for (let stack = 0, end = parent.length; stack < end; stack++) {
    for (let from = stack - 1, to = parent[stack]; from !== to;) {
      const isLeaving = from > to;
      above[frame[isLeaving ? from : to]] += isLeaving ? -1 : 1;
      if (isLeaving) from = parent[from];
      else to = parent[to];
    }
    if (above[frame[stack]]++ === 0) total[frame[stack]] += inStack[stack];
  }
}

/** For each frame, the samples that end in it and those that hold it. */
function countFrames({ frames, stacks }: Trace, set: SampleSet): { self: Float64Array; total: Float64Array } {
  const self = new Float64Array(frames.length);
  const total = new Float64Array(frames.length);
  const inStack = new Float64Array(stacks.parent.length);
  countLeaves(set, stacks.frame, inStack, self);
  addOutermost(stacks, accumulate(stacks.parent, inStack), total);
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
