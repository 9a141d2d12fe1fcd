type Values = Float64Array | Int32Array | Uint8Array;

const FIRST_CAPACITY = 256;

/** A typed array that grows. */
export class Column<T extends Values> {
  /** Replaced as it grows: do not keep it across a `push`. */
  values: T;
  length = 0;
  readonly #kind: new (length: number) => T;

  constructor(kind: new (length: number) => T) {
    this.#kind = kind;
    this.values = new kind(FIRST_CAPACITY);
  }

  push(value: number): void {
    if (this.length === this.values.length) this.#grow(this.length);
    this.values[this.length++] = value;
  }

  /** Adds zeros until it is at least this long. */
  extend(length: number): void {
    if (length > this.values.length) this.#grow(length);
    if (length > this.length) this.length = length;
  }

  finish(): T {
    return this.values.subarray(0, this.length) as T;
  }

  #grow(length: number): void {
    const larger = new this.#kind(2 * length);
    larger.set(this.values);
    this.values = larger;
  }
}
