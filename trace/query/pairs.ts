/** Numbers pairs of 32-bit integers in order of first sight. A Map would take ten times the memory. */
export class Pairs {
  length = 0;
  #left = new Int32Array(512);
  #right = new Int32Array(512);
  /** Open addressing, at most half full. A slot holds a pair's number plus one. */
  #slots = new Int32Array(1024);

  get left(): Int32Array {
    return this.#left.subarray(0, this.length);
  }

  get right(): Int32Array {
    return this.#right.subarray(0, this.length);
  }

  indexOf(left: number, right: number): number {
    const slot = this.#slotOf(left, right);
    if (this.#slots[slot] !== 0) return this.#slots[slot] - 1;
    this.#left[this.length] = left;
    this.#right[this.length] = right;
    this.#slots[slot] = ++this.length;
    if (this.length === this.#left.length) this.#grow();
    return this.length - 1;
  }

  #slotOf(left: number, right: number): number {
    const mask = this.#slots.length - 1;
    const hash = Math.imul(Math.imul(left, 0x9e3779b1) ^ right, 0x85ebca6b);
    for (let slot = (hash ^ (hash >>> 15)) & mask; ; slot = (slot + 1) & mask) {
      const index = this.#slots[slot] - 1;
      if (index < 0 || (this.#left[index] === left && this.#right[index] === right)) return slot;
    }
  }

  #grow(): void {
    const [left, right] = [this.#left, this.#right];
    (this.#left = new Int32Array(2 * this.length)).set(left);
    (this.#right = new Int32Array(2 * this.length)).set(right);
    this.#slots = new Int32Array(4 * this.length);
    for (let index = 0; index < this.length; index++)
      this.#slots[this.#slotOf(left[index], right[index])] = index + 1;
  }
}

/** Numbers values in order of first sight, by a key. */
export class Interner<Value> {
  readonly values: Value[] = [];
  readonly #indexes = new Map<string, number>();

  indexOf(key: string, value: Value): number {
    let index = this.#indexes.get(key);
    if (index === undefined) this.#indexes.set(key, (index = this.values.push(value) - 1));
    return index;
  }
}

export const frameKey = ({ kind, binary, name }: { kind: string; binary: string; name: string }): string =>
  `${kind}\0${binary}\0${name}`;
