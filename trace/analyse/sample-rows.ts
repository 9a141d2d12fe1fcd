/** The two ways to collect an event's samples: one row each, or one for each distinct thread and stack. */
import type { SampleSet, StackIndex, ThreadIndex } from '../model.ts';
import { Column } from './column.ts';
import { MISSING, PairMap } from './pair-map.ts';

type Columns = Omit<SampleSet, 'event' | 'unit' | 'truncated'>;

export interface SampleRows {
  add(thread: ThreadIndex, stack: StackIndex, weight: number, timeNs: number): void;
  finish(): Columns;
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

  finish(): Columns {
    const [thread, stack] = [this.#thread.finish(), this.#stack.finish()];
    const [weight, timeNs] = [this.#weight.finish(), this.#timeNs.finish()];
    if (timeNs.every((time, row) => row === 0 || timeNs[row - 1] <= time))
      return { thread, stack, weight, timeNs };
    // A record can reach its buffer a round late, and a second file starts again from zero.
    const order = thread.map((_, row) => row).sort((a, b) => timeNs[a] - timeNs[b] || a - b);
    return {
      thread: order.map((row) => thread[row]),
      stack: order.map((row) => stack[row]),
      weight: weight.map((_, row) => weight[order[row]]),
      timeNs: timeNs.map((_, row) => timeNs[order[row]]),
    };
  }
}

/** Its size does not grow with the length of the recording. */
export class SummedRows implements SampleRows {
  readonly #rows = new PairMap();
  readonly #thread = new Column(Int32Array);
  readonly #stack = new Column(Int32Array);
  readonly #weight = new Column(Float64Array);
  readonly #count = new Column(Float64Array);

  add(thread: ThreadIndex, stack: StackIndex, weight: number): void {
    const row = this.#rows.get(thread, stack);
    if (row !== MISSING) {
      this.#weight.values[row] += weight;
      this.#count.values[row]++;
      return;
    }
    this.#rows.set(thread, stack, this.#thread.length);
    this.#thread.push(thread);
    this.#stack.push(stack);
    this.#weight.push(weight);
    this.#count.push(1);
  }

  finish(): Columns {
    const [thread, stack] = [this.#thread.finish(), this.#stack.finish()];
    return { thread, stack, weight: this.#weight.finish(), count: this.#count.finish() };
  }
}
