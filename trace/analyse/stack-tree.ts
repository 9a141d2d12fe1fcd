import type { StackIndex, StackTable } from '../model.ts';
import { Column } from './column.ts';
import { MISSING, PairMap } from './pair-map.ts';

/** Builds a prefix tree in which each path appears once. */
export class StackTree {
  readonly #parent = new Column(Int32Array);
  readonly #frame = new Column(Int32Array);
  readonly #children = new PairMap();

  child(parent: StackIndex, frame: number): StackIndex {
    const known = this.#children.get(parent, frame);
    if (known !== MISSING) return known;
    const stack = this.#parent.length;
    this.#parent.push(parent);
    this.#frame.push(frame);
    this.#children.set(parent, frame, stack);
    return stack;
  }

  finish(): StackTable {
    return { parent: this.#parent.finish(), frame: this.#frame.finish() };
  }
}

/** Adds each node's value to all its ancestors', in place. */
export function accumulate(parent: Int32Array, values: Float64Array): Float64Array {
  for (let node = parent.length - 1; node >= 0; node--) {
    if (parent[node] >= 0) values[parent[node]] += values[node];
  }
  return values;
}

/**
 * The nodes depth first, and each node's depth. Siblings come in the order of `siblings`, which lists every
 * node once; by default, in order of index.
 */
export function depthFirst(
  parent: Int32Array,
  siblings?: Int32Array,
): { order: Int32Array; depth: Int32Array } {
  const count = parent.length;
  const size = accumulate(parent, new Float64Array(count).fill(1));
  // A node's place among its parent's descendants; slot 0 of `taken` is for the roots.
  const place = new Int32Array(count);
  const taken = new Int32Array(count + 1);
  for (let index = 0; index < count; index++) {
    const node = siblings ? siblings[index] : index;
    place[node] = taken[parent[node] + 1];
    taken[parent[node] + 1] += size[node];
  }
  const order = new Int32Array(count);
  const depth = new Int32Array(count);
  for (let node = 0; node < count; node++) {
    if (parent[node] >= 0) {
      place[node] += place[parent[node]] + 1;
      depth[node] = depth[parent[node]] + 1;
    }
    order[place[node]] = node;
  }
  return { order, depth };
}
