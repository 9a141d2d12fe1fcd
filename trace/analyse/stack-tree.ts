import type { StackIndex, StackTable } from '../model.ts';
import { Column } from './column.ts';
import { MISSING, PairMap } from './pair-map.ts';

/** A node is {frame, first child, second child}; 0, which is the root, stands for no child. */
const NODE = 3;

/** Builds a prefix tree in which each path appears once. */
export class StackTree {
  readonly #parent = new Column(Int32Array);
  /** Few nodes have more than two children, and looking beside the parent spares a hash table's cache miss. */
  readonly #nodes = new Column(Int32Array);
  readonly #laterChildren = new PairMap();

  constructor() {
    this.#addNode(0);
  }

  child(parent: StackIndex, frame: number): StackIndex {
    const nodes = this.#nodes.values;
    const parentAt = NODE * (parent + 1);
    for (let link = parentAt + 1; link < parentAt + NODE; link++) {
      const node = nodes[link];
      if (node === 0) {
        nodes[link] = this.#parent.length + 1;
        return this.#add(parent, frame);
      }
      if (nodes[NODE * node] === frame) return node - 1;
    }
    const known = this.#laterChildren.get(parent, frame);
    if (known !== MISSING) return known;
    this.#laterChildren.set(parent, frame, this.#parent.length);
    return this.#add(parent, frame);
  }

  finish(): StackTable {
    const parent = this.#parent.finish();
    const frame = new Int32Array(parent.length);
    for (let stack = 0; stack < frame.length; stack++) frame[stack] = this.#nodes.values[NODE * (stack + 1)];
    return { parent, frame };
  }

  #add(parent: StackIndex, frame: number): StackIndex {
    this.#addNode(frame);
    this.#parent.push(parent);
    return this.#parent.length - 1;
  }

  #addNode(frame: number): void {
    this.#nodes.push(frame);
    this.#nodes.push(0);
    this.#nodes.push(0);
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
