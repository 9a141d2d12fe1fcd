import { ABSENT, type PerfEvent } from './event.ts';
import {
  MISC_MODE_MASK,
  RECORD_MISC,
  SAMPLE_CALLCHAIN,
  SAMPLE_RAW,
  SAMPLE_READ,
  sizeAt,
  u64,
} from './format.ts';
import { LATER_FIELDS, Sample, countAt, longCountAt } from './sample.ts';

/** Few enough that their records stay in the processor's cache from one loop over them to the next. */
export const BATCH = 512;

function readBytes(view: DataView, event: PerfEvent, at: number, end: number): number {
  const values = event.readsGroup ? longCountAt(view, at, end) : 1;
  return (event.readsGroup ? 8 : 0) + event.readTimesBytes + values * event.readValueBytes;
}

/**
 * Samples in order of time, with no other record between them: a column for each of `Sample`'s common fields.
 * Short loops over columns are compiled sooner, and wait less for memory, than one long call for each sample.
 * Like a `Sample`, it is overwritten.
 */
export class SampleBatch {
  /** Index into `events`. */
  readonly event = new Int32Array(BATCH);
  readonly pid = new Int32Array(BATCH);
  readonly tid = new Int32Array(BATCH);
  readonly cpu = new Int32Array(BATCH);
  readonly timeNs = new Float64Array(BATCH);
  readonly period = new Float64Array(BATCH);
  readonly mode = new Int32Array(BATCH);
  readonly recordAt = new Int32Array(BATCH);
  readonly chainAt = new Int32Array(BATCH);
  readonly chainLength = new Int32Array(BATCH);
  readonly rawAt = new Int32Array(BATCH);
  readonly rawBytes = new Int32Array(BATCH);
  readonly events: PerfEvent[];
  /** What the offsets refer to. */
  bytes: Buffer;
  view: DataView;
  readonly #sample: Sample;

  constructor(events: PerfEvent[]) {
    this.events = events;
    this.#sample = new Sample(events[0]);
    this.bytes = this.#sample.bytes;
    this.view = this.#sample.view;
  }

  use(bytes: Buffer, view: DataView): void {
    this.bytes = this.#sample.bytes = bytes;
    this.view = this.#sample.view = view;
  }

  /** All but the time. Returns false when the fields do not fit in the record. */
  decode(row: number, event: PerfEvent, start: number, end: number): boolean {
    const { view } = this;
    const { pidAt, cpuAt, periodAt, sampleType } = event;
    let at = start + event.variableAt;
    if (at > end) return false;
    this.event[row] = event.index;
    this.recordAt[row] = start;
    this.mode[row] = view.getInt32(start + RECORD_MISC, true) & MISC_MODE_MASK;
    this.pid[row] = pidAt === ABSENT ? -1 : view.getInt32(start + pidAt, true);
    this.tid[row] = pidAt === ABSENT ? -1 : view.getInt32(start + pidAt + 4, true);
    this.cpu[row] = cpuAt === ABSENT ? -1 : view.getInt32(start + cpuAt, true);
    this.period[row] = periodAt === ABSENT ? event.defaultPeriod : u64(view, start + periodAt);

    if (sampleType & SAMPLE_READ) at += readBytes(view, event, at, end);
    let chainLength = 0;
    if (sampleType & SAMPLE_CALLCHAIN) {
      chainLength = longCountAt(view, at, end);
      at += 8;
    }
    this.chainAt[row] = at;
    this.chainLength[row] = chainLength;
    at += 8 * chainLength;
    let rawBytes = 0;
    if (sampleType & SAMPLE_RAW) {
      rawBytes = countAt(view, at, end);
      at += 4;
    }
    this.rawAt[row] = at;
    this.rawBytes[row] = rawBytes;
    at += rawBytes;
    return (sampleType & LATER_FIELDS ? this.#sample.decodeRest(event, at, end) : at) <= end;
  }

  move(from: number, to: number): void {
    if (from === to) return;
    const at = this.recordAt[from];
    this.timeNs[to] = this.timeNs[from];
    this.decode(to, this.events[this.event[from]], at, at + sizeAt(this.view, at));
  }

  /** All of a row's fields, until the next call. */
  sample(row: number): Sample {
    const sample = this.#sample;
    const event = (sample.event = this.events[this.event[row]]);
    sample.pid = this.pid[row];
    sample.tid = this.tid[row];
    sample.cpu = this.cpu[row];
    sample.timeNs = this.timeNs[row];
    sample.period = this.period[row];
    sample.mode = this.mode[row];
    sample.recordAt = this.recordAt[row];
    sample.recordEnd = sample.recordAt + sizeAt(this.view, sample.recordAt);
    sample.chainAt = this.chainAt[row];
    sample.chainLength = this.chainLength[row];
    sample.rawAt = this.rawAt[row];
    sample.rawBytes = this.rawBytes[row];
    sample.decodeRest(event, sample.rawAt + sample.rawBytes, sample.recordEnd);
    return sample;
  }
}
