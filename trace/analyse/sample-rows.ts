/** The two ways to collect an event's samples: one row each, or one for each distinct thread and stack. */
import { NO_STACK, type SampleSet, type StackIndex, type ThreadIndex } from '../model.ts';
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

/** A sum is {thread, weight, count}, side by side so that adding a sample touches one cache line. */
const SUM = 3;
/** Samples are added in batches: in a tight loop the processor waits for many cache misses at once. */
const BATCH = 256;

/** Its size does not grow with the length of the recording. */
export class SummedRows implements SampleRows {
  /** For each stack from NO_STACK up, the sum of the first thread seen in it. */
  readonly #firstSums = new Column(Float64Array);
  readonly #laterSums = new Column(Float64Array);
  readonly #laterStacks = new Column(Int32Array);
  readonly #laterIndexes = new PairMap();
  readonly #batch = {
    thread: new Int32Array(BATCH),
    stack: new Int32Array(BATCH),
    weight: new Float64Array(BATCH),
  };
  #batched = 0;

  add(thread: ThreadIndex, stack: StackIndex, weight: number): void {
    this.#batch.thread[this.#batched] = thread;
    this.#batch.stack[this.#batched] = stack;
    this.#batch.weight[this.#batched] = weight;
    if (++this.#batched === BATCH) this.#sumBatch();
  }

  #sumBatch(): void {
    const { thread, stack, weight } = this.#batch;
    for (let row = 0; row < this.#batched; row++) this.#sum(thread[row], stack[row], weight[row]);
    this.#batched = 0;
  }

  #sum(thread: ThreadIndex, stack: StackIndex, weight: number): void {
    let at = SUM * (stack - NO_STACK);
    this.#firstSums.extend(at + SUM);
    let sums = this.#firstSums.values;
    if (sums[at + 2] > 0 && sums[at] !== thread) {
      at = SUM * this.#laterIndex(thread, stack);
      sums = this.#laterSums.values;
    }
    sums[at] = thread;
    sums[at + 1] += weight;
    sums[at + 2]++;
  }

  finish(): Columns {
    this.#sumBatch();
    const [thread, stack] = [new Column(Int32Array), new Column(Int32Array)];
    const [weight, count] = [new Column(Float64Array), new Column(Float64Array)];
    const collect = (sums: Float64Array, stackOf: (index: number) => StackIndex): void => {
      for (let at = 0; at < sums.length; at += SUM) {
        if (sums[at + 2] === 0) continue;
        stack.push(stackOf(at / SUM));
        thread.push(sums[at]);
        weight.push(sums[at + 1]);
        count.push(sums[at + 2]);
      }
    };
    collect(this.#firstSums.finish(), (index) => index + NO_STACK);
    collect(this.#laterSums.finish(), (index) => this.#laterStacks.values[index]);
    return { thread: thread.finish(), stack: stack.finish(), weight: weight.finish(), count: count.finish() };
  }

  #laterIndex(thread: ThreadIndex, stack: StackIndex): number {
    let index = this.#laterIndexes.get(thread, stack);
    if (index === MISSING) {
      index = this.#laterStacks.length;
      this.#laterIndexes.set(thread, stack, index);
      this.#laterStacks.push(stack);
      this.#laterSums.extend(SUM * (index + 1));
    }
    return index;
  }
}
