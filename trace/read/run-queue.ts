import type { Decoder } from './decoder.ts';
import { RECORD_SIZE } from './format.ts';

/** Neighbouring records whose times do not fall: in practice, one emptying of one CPU's buffer. */
interface Run {
  at: number;
  end: number;
  /** Of the record at `at`, and of the last. */
  timeNs: number;
  lastNs: number;
}

const before = (a: Run, b: Run): boolean => a.timeNs < b.timeNs || (a.timeNs === b.timeNs && a.at < b.at);

/** Puts records in order of time by merging runs where they lie, with no copy and no entry per record. */
export class RunQueue {
  /** A binary heap, earliest first. */
  readonly #runs: Run[] = [];
  readonly #decoder: Decoder;

  constructor(decoder: Decoder) {
    this.#decoder = decoder;
  }

  get length(): number {
    return this.#runs.length;
  }

  add(at: number, end: number, lastNs: number): void {
    if (at === end) return;
    const runs = this.#runs;
    const run = { at, end, timeNs: this.#decoder.timeAt(at), lastNs };
    let index = runs.length;
    while (index > 0 && before(run, runs[(index - 1) >> 1])) {
      runs[index] = runs[(index - 1) >> 1];
      index = (index - 1) >> 1;
    }
    runs[index] = run;
  }

  /** Delivers every record up to and including this time. */
  drain(view: DataView, untilNs: number): void {
    const runs = this.#runs;
    const decoder = this.#decoder;
    while (runs.length > 0 && runs[0].timeNs <= untilNs) {
      const run = runs[0];
      decoder.deliver(run.at, run.timeNs);
      run.at += view.getUint16(run.at + RECORD_SIZE, true);
      if (run.at < run.end) run.timeNs = decoder.timeAt(run.at);
      else {
        runs[0] = runs[runs.length - 1];
        runs.pop();
      }
      if (runs.length > 1) this.#sinkFirst();
    }
  }

  /** The time to drain until, so that no run begins before this offset. */
  lastTimeBefore(offset: number): number {
    return this.#runs.reduce((last, run) => (run.at < offset ? Math.max(last, run.lastNs) : last), -Infinity);
  }

  /** The lowest offset that is still needed, or `otherwise`. */
  firstOffset(otherwise: number): number {
    return this.#runs.reduce((first, run) => Math.min(first, run.at), otherwise);
  }

  /** The buffer's content has moved down by so many bytes. */
  shift(bytes: number): void {
    for (const run of this.#runs) {
      run.at -= bytes;
      run.end -= bytes;
    }
  }

  #sinkFirst(): void {
    const runs = this.#runs;
    const run = runs[0];
    let index = 0;
    for (let child = 1; child < runs.length; child = 2 * index + 1) {
      if (child + 1 < runs.length && before(runs[child + 1], runs[child])) child++;
      if (!before(runs[child], run)) break;
      runs[index] = runs[child];
      index = child;
    }
    runs[index] = run;
  }
}
