/** The two ways to collect an event's samples: one row each, or one for each distinct thread and stack. */
import type { SampleSet, StackIndex, ThreadIndex } from '../model.ts';
import { Column } from './column.ts';
import { MISSING, PairMap } from './pair-map.ts';

type Columns = Omit<SampleSet, 'event' | 'unit' | 'truncated'>;

type Sums = Required<Omit<Columns, 'timeNs'>>;
export type SampleBatch = Required<Omit<Columns, 'count'>>;

export interface SampleRows {
  addAll(batch: SampleBatch, from: number, to: number): void;
  finish(): Columns;
}

/** Moves each row back to its place. Returns false, leaving the rest, once that is more work than sorting. */
function sortFewLateRows({ thread, stack, weight, timeNs }: SampleBatch): boolean {
  let movesLeft = 64 * timeNs.length;
  for (let row = 1; row < timeNs.length; row++) {
    if (timeNs[row - 1] <= timeNs[row]) continue;
    let place = row;
    while (place > 0 && timeNs[place - 1] > timeNs[row]) place--;
    if ((movesLeft -= row - place) < 0) return false;
    for (const column of [thread, stack, weight, timeNs]) {
      const value = column[row];
      column.copyWithin(place + 1, place, row)[place] = value;
    }
  }
  return true;
}

export class TimedRows implements SampleRows {
  readonly #thread = new Column(Int32Array);
  readonly #stack = new Column(Int32Array);
  readonly #weight = new Column(Float64Array);
  readonly #timeNs = new Column(Float64Array);

  add(thread: ThreadIndex, stack: StackIndex, weight: number, timeNs: number): void {
    this.#thread.push(thread);
    this.#stack.push(stack);
    this.#weight.push(weight);
    this.#timeNs.push(timeNs);
  }

  addAll(batch: SampleBatch, from: number, to: number): void {
    const shift = this.#thread.length - from;
    this.#thread.extend(shift + to);
    this.#stack.extend(shift + to);
    this.#weight.extend(shift + to);
    this.#timeNs.extend(shift + to);
    for (let row = from; row < to; row++) {
      this.#thread.values[shift + row] = batch.thread[row];
      this.#stack.values[shift + row] = batch.stack[row];
      this.#weight.values[shift + row] = batch.weight[row];
      this.#timeNs.values[shift + row] = batch.timeNs[row];
    }
  }

  finish(): Columns {
    const [thread, stack] = [this.#thread.finish(), this.#stack.finish()];
    const [weight, timeNs] = [this.#weight.finish(), this.#timeNs.finish()];
    // A record can reach its buffer a round late, and a second file starts again from zero.
    if (sortFewLateRows({ thread, stack, weight, timeNs })) return { thread, stack, weight, timeNs };
    const order = thread.map((_, row) => row).sort((a, b) => timeNs[a] - timeNs[b] || a - b);
    return {
      thread: order.map((row) => thread[row]),
      stack: order.map((row) => stack[row]),
      weight: weight.map((_, row) => weight[order[row]]),
      timeNs: timeNs.map((_, row) => timeNs[order[row]]),
    };
  }
}

const LOOKUPS = 512;

/** Its size does not grow with the length of the recording. Rows come in order of first sight. */
export class SummedRows implements SampleRows {
  readonly #thread = new Column(Int32Array);
  readonly #stack = new Column(Int32Array);
  readonly #weight = new Column(Float64Array);
  readonly #count = new Column(Float64Array);
  readonly #indexes = new PairMap();
  readonly #found = new Int32Array(LOOKUPS);

  addAll(
    { thread, stack, weight }: Pick<SampleBatch, 'thread' | 'stack' | 'weight'>,
    from: number,
    to: number,
  ): void {
    const found = this.#found;
    for (let first = from; first < to; first += LOOKUPS) {
      const count = Math.min(LOOKUPS, to - first);
      this.#indexes.getAll(thread, stack, first, count, found);
      for (let row = 0; row < count; row++) {
        if (found[row] === MISSING) found[row] = this.#indexOf(thread[first + row], stack[first + row]);
      }
      const weights = this.#weight.values;
      const counts = this.#count.values;
      for (let row = 0; row < count; row++) {
        weights[found[row]] += weight[first + row];
        counts[found[row]]++;
      }
    }
  }

  finish(): Sums {
    const [thread, stack] = [this.#thread.finish(), this.#stack.finish()];
    return { thread, stack, weight: this.#weight.finish(), count: this.#count.finish() };
  }

  #indexOf(thread: ThreadIndex, stack: StackIndex): number {
    const known = this.#indexes.get(thread, stack);
    if (known !== MISSING) return known;
    const index = this.#thread.length;
    this.#indexes.set(thread, stack, index);
    this.#thread.push(thread);
    this.#stack.push(stack);
    this.#weight.extend(index + 1);
    this.#count.extend(index + 1);
    return index;
  }
}

const summed = new WeakMap<SampleSet, Sums>();

/** A set's rows added up by thread and stack, which is done once. */
export function sumsOf(set: SampleSet): Sums {
  const { thread, stack, weight, count } = set;
  if (count) return { thread, stack, weight, count };
  if (!summed.has(set)) {
    const rows = new SummedRows();
    rows.addAll(set, 0, stack.length);
    summed.set(set, rows.finish());
  }
  return summed.get(set)!;
}
