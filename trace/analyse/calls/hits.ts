/** Probe hits, as columns. */
import type { SampleBatch } from '../../read/batch.ts';
import { inOrder, sortedOrder } from '../../symbols/bytes.ts';
import { FIRST_CAPACITY, GROWTH, widened } from '../column.ts';

/** In place of a site: the thread has ended or run exec, and its open calls with it. */
export const THREAD_ENDS = -1;
const MAX_CPUS = 8192;
const LEAST_HIT_BYTES = 80;
const MAX_EXPECTED_HITS = 2 ** 22;

function isAscending(values: Float64Array, length: number): boolean {
  for (let row = 1; row < length; row++) if (values[row - 1] > values[row]) return false;
  return true;
}

/** The hits of one file, in order of time. The columns are longer than `length`. */
export class Hits {
  length = 0;
  timeNs: Float64Array;
  site: Int32Array;
  thread: Int32Array;
  /** Grows towards a stack's outermost frame, and is the same at a call's entry and exit. */
  position: Float64Array;
  returnAddress: Float64Array;
  /** Zero outside Go. */
  goroutine: Float64Array;
  /** Spans of time in which hits are missing. */
  readonly gaps: { fromNs: number; toNs: number }[] = [];
  readonly #lastOnCpuNs = new Float64Array(MAX_CPUS);
  #isAfterLoss = false;
  #capacity: number;

  /** It sets room aside for all that so many bytes of records may hold: pages that are never written take no memory. */
  constructor(recordBytes: number) {
    const expected = Math.min(Math.ceil(recordBytes / LEAST_HIT_BYTES), MAX_EXPECTED_HITS);
    const capacity = (this.#capacity = expected + FIRST_CAPACITY);
    this.timeNs = new Float64Array(capacity);
    this.site = new Int32Array(capacity);
    this.thread = new Int32Array(capacity);
    this.position = new Float64Array(capacity);
    this.returnAddress = new Float64Array(capacity);
    this.goroutine = new Float64Array(capacity);
  }

  hasGapWithin(startNs: number, endNs: number): boolean {
    return this.gaps.some(({ fromNs, toNs }) => fromNs < endNs && toNs > startNs);
  }

  noteLoss(): void {
    this.#isAfterLoss = true;
  }

  /** The kernel reports a loss just before the next record that fits into the same CPU's buffer. */
  noteSamples({ cpu, timeNs }: SampleBatch, from: number, to: number): void {
    const lastOnCpuNs = this.#lastOnCpuNs;
    if (this.#isAfterLoss)
      this.gaps.push({ fromNs: lastOnCpuNs[cpu[from] & (MAX_CPUS - 1)], toNs: timeNs[from] });
    this.#isAfterLoss = false;
    for (let row = from; row < to; row++) lastOnCpuNs[cpu[row] & (MAX_CPUS - 1)] = timeNs[row];
  }

  /** Adds a hit, and returns its row for the caller to fill in the rest. */
  push(timeNs: number, site: number, thread: number): number {
    const row = this.length++;
    if (row === this.#capacity) this.#grow(GROWTH * row);
    this.timeNs[row] = timeNs;
    this.site[row] = site;
    this.thread[row] = thread;
    return row;
  }

  /** On a busy machine a CPU's records can reach the file rounds late, after hits of their thread that followed. */
  sortByTime(): void {
    const { timeNs, length } = this;
    if (isAscending(timeNs, length)) return;
    const order = sortedOrder(timeNs.subarray(0, length));
    for (const column of [
      timeNs,
      this.site,
      this.thread,
      this.position,
      this.returnAddress,
      this.goroutine,
    ]) {
      column.set(inOrder(column, order));
    }
  }

  #grow(capacity: number): void {
    this.#capacity = capacity;
    this.timeNs = widened(this.timeNs, capacity);
    this.site = widened(this.site, capacity);
    this.thread = widened(this.thread, capacity);
    this.position = widened(this.position, capacity);
    this.returnAddress = widened(this.returnAddress, capacity);
    this.goroutine = widened(this.goroutine, capacity);
  }
}
