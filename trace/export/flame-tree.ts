/** The tree behind the flame graph and the folded stacks: thread names, and below each its functions by name. */
import { Column } from '../analyse/column.ts';
import { Interner } from '../analyse/interner.ts';
import { MISSING, PairMap } from '../analyse/pair-map.ts';
import { sumsOf } from '../analyse/sample-rows.ts';
import { shownSamples } from '../analyse/shown-samples.ts';
import { StackTree, depthFirst } from '../analyse/stack-tree.ts';
import { NO_STACK, type SampleSet, type Trace } from '../model.ts';

export const NO_FRAME = -1;

export interface FlameTree {
  names: string[];
  /** Per node: its parent or -1, its index into `names`, and a frame of that name or NO_FRAME for a thread. */
  parent: Int32Array;
  name: Int32Array;
  frame: Int32Array;
  depth: Int32Array;
  /** Of the samples that end at the node. */
  selfSamples: Float64Array;
  selfWeight: Float64Array;
  /** The nodes depth first, with siblings in order of name. */
  order: Int32Array;
}

/** The nodes in order of name, by a counting sort over the names' ranks. */
function sortByName(names: string[], name: Int32Array): Int32Array {
  const place = new Int32Array(names.length);
  for (let node = 0; node < name.length; node++) place[name[node]]++;
  let taken = 0;
  for (const index of names.map((_, index) => index).sort((a, b) => (names[a] < names[b] ? -1 : 1))) {
    const count = place[index];
    place[index] = taken;
    taken += count;
  }
  const sorted = new Int32Array(name.length);
  for (let node = 0; node < name.length; node++) sorted[place[name[node]]++] = node;
  return sorted;
}

function build(trace: Trace, set: SampleSet | undefined): FlameTree {
  const names = new Interner<string>();
  const nameOfFrame = Int32Array.from(trace.frames, ({ name }) => names.indexOf(name, name));
  const nameOfThread = Int32Array.from(trace.threads, ({ name }) => names.indexOf(name, name));
  const { stacks } = trace;
  const tree = new StackTree(stacks.parent.length + trace.threads.length);
  const frame = new Column(Int32Array);

  function child(parent: number, name: number, ofFrame: number): number {
    const node = tree.child(parent, name);
    if (node === frame.length) frame.push(ofFrame);
    return node;
  }

  // Most stacks occur under one thread name only, so the first is remembered in plain arrays.
  const firstName = new Int32Array(stacks.parent.length).fill(-1);
  const firstNode = new Int32Array(stacks.parent.length);
  const otherNodes = new PairMap();
  const unplaced = new Int32Array(stacks.parent.length);

  function nodeOf(threadName: number, leaf: number): number {
    let node = MISSING;
    let count = 0;
    for (let stack = leaf; stack !== NO_STACK; stack = stacks.parent[stack]) {
      if (firstName[stack] === threadName) node = firstNode[stack];
      else if (firstName[stack] >= 0) node = otherNodes.get(threadName, stack);
      if (node !== MISSING) break;
      unplaced[count++] = stack;
    }
    if (node === MISSING) node = child(-1, threadName, NO_FRAME);
    while (count > 0) {
      const stack = unplaced[--count];
      node = child(node, nameOfFrame[stacks.frame[stack]], stacks.frame[stack]);
      if (firstName[stack] >= 0) otherNodes.set(threadName, stack, node);
      else {
        firstName[stack] = threadName;
        firstNode[stack] = node;
      }
    }
    return node;
  }

  const sums = set && sumsOf(set);
  const nodes = sums?.stack.map((stack, row) => nodeOf(nameOfThread[sums.thread[row]], stack)) ?? [];
  const { parent, frame: name } = tree.finish();
  const selfSamples = new Float64Array(parent.length);
  const selfWeight = new Float64Array(parent.length);
  for (let row = 0; sums && row < nodes.length; row++) {
    selfSamples[nodes[row]] += sums.count[row];
    selfWeight[nodes[row]] += sums.weight[row];
  }
  return {
    names: names.values,
    parent,
    name,
    frame: frame.finish(),
    selfSamples,
    selfWeight,
    ...depthFirst(parent, sortByName(names.values, name)),
  };
}

const built = new WeakMap<SampleSet, FlameTree>();

/** By default of the event that the flame graph shows. The tree of a set is built once. */
export function flameTree(trace: Trace, set = shownSamples(trace)): FlameTree {
  const tree = (set && built.get(set)) ?? build(trace, set);
  if (set) built.set(set, tree);
  return tree;
}
