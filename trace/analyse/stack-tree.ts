import { NO_STACK, type StackIndex, type StackTable } from '../model.ts';
import { FIRST_CAPACITY, GROWTH, widened } from './column.ts';
import { MISSING, PairMap } from './pair-map.ts';

/**
 * Few stacks have more than two children, and finding them beside the parent spares a hash table's cache miss.
 * Each stack from NO_STACK up has two links of {frame, child + 1}, in which 0 stands for no child yet.
 */
const LINKS = 4;

/** Lists of frames, outermost first. Path `i` is `frames` from `starts[i]` to `ends[i]`. */
export interface Paths {
  count: number;
  frames: Int32Array;
  starts: Int32Array;
  ends: Int32Array;
}

/** Builds a prefix tree in which each path appears once. */
export class StackTree {
  #length = 0;
  #parent = new Int32Array(0);
  #frame = new Int32Array(0);
  #links = new Int32Array(0);
  readonly #laterChildren = new PairMap();
  /** Keeps the compiler from removing reads that only fill the cache. */
  touched = 0;

  constructor(expectedStacks = 0) {
    this.#grow(expectedStacks + FIRST_CAPACITY);
  }

  child(parent: StackIndex, frame: number): StackIndex {
    const links = this.#links;
    const first = LINKS * (parent + 1);
    for (let link = first; link < first + LINKS; link += 2) {
      if (links[link + 1] === 0) {
        links[link] = frame;
        links[link + 1] = this.#length + 1;
        return this.#add(parent, frame);
      }
      if (links[link] === frame) return links[link + 1] - 1;
    }
    const known = this.#laterChildren.get(parent, frame);
    if (known !== MISSING) return known;
    this.#laterChildren.set(parent, frame, this.#length);
    return this.#add(parent, frame);
  }

  /**
   * Puts each path's stack in `stacks`, and uses up `paths.starts`. One path alone waits for memory at each step,
   * so all go down together, a level at a time.
   */
  addPaths({ count, frames, starts, ends }: Paths, stacks: Int32Array): void {
    stacks.fill(NO_STACK, 0, count);
    for (let isGoing = true; isGoing;) {
      isGoing = false;
      this.#touch(stacks, count);
      for (let path = 0; path < count; path++) {
        let at = starts[path];
        if (at === ends[path]) continue;
        const oldLength = this.#length;
        let stack = stacks[path];
        // Below a new stack there is nothing to look for, and the rest of the path may as well lie next to it.
        do stack = this.child(stack, frames[at++]);
        while (stack >= oldLength && at < ends[path]);
        stacks[path] = stack;
        starts[path] = at;
        isGoing = true;
      }
    }
  }

  finish(): StackTable {
    return { parent: this.#parent.subarray(0, this.#length), frame: this.#frame.subarray(0, this.#length) };
  }

  #touch(stacks: Int32Array, count: number): void {
    const links = this.#links;
    let touched = 0;
    for (let path = 0; path < count; path++) touched ^= links[LINKS * (stacks[path] + 1)];
    this.touched = touched & 1;
  }

  #add(parent: StackIndex, frame: number): StackIndex {
    if (this.#length === this.#parent.length) this.#grow(GROWTH * this.#length);
    this.#parent[this.#length] = parent;
    this.#frame[this.#length] = frame;
    return this.#length++;
  }

  #grow(capacity: number): void {
    this.#parent = widened(this.#parent, capacity);
    this.#frame = widened(this.#frame, capacity);
    this.#links = widened(this.#links, LINKS * (capacity + 1));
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
