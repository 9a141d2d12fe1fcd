/** The `cpu` recorder: samples with their stacks, one set for each event. */
import type { Visitor } from '../read/decoder.ts';
import type { PerfEvent } from '../read/event.ts';
import { SAMPLE_STACK_USER } from '../read/format.ts';
import type { Sample } from '../read/sample.ts';
import { chainLimitWarnings } from '../unwind/ends.ts';
import type { Analyser } from './analyser.ts';
import type { TraceBuilder } from './builder.ts';
import type { Recording } from './recording.ts';
import { type SampleBatch, type SampleRows, TimedRows } from './sample-rows.ts';
import { BATCH } from './stack-resolver.ts';

interface EventRows {
  event: PerfEvent;
  rows: SampleRows;
  samples: number;
  truncated: number;
}

/** Collects a recording's samples in batches, and hands each run of one event's to its rows. */
class Batcher {
  readonly #recording: Recording;
  readonly #byName: Map<string, EventRows>;
  readonly #Rows: new () => SampleRows;
  readonly #event = new Int32Array(BATCH);
  readonly #batch: SampleBatch = {
    thread: new Int32Array(BATCH),
    stack: new Int32Array(BATCH),
    weight: new Float64Array(BATCH),
    timeNs: new Float64Array(BATCH),
  };
  #length = 0;

  constructor(recording: Recording, byName: Map<string, EventRows>, Rows: new () => SampleRows) {
    this.#recording = recording;
    this.#byName = byName;
    this.#Rows = Rows;
  }

  add(sample: Sample): void {
    const row = this.#length++;
    this.#event[row] = sample.event.index;
    this.#batch.thread[row] = this.#recording.threadOf(sample.pid, sample.tid);
    this.#batch.weight[row] = sample.period;
    this.#batch.timeNs[row] = sample.timeNs;
    this.#recording.queueStack(sample);
    if (this.#length === BATCH) this.flush();
  }

  flush(): void {
    const length = this.#length;
    if (length === 0) return;
    this.#length = 0;
    const { stacks, truncated } = this.#recording.resolveStacks();
    this.#batch.stack = stacks;
    for (let from = 0, to = 0; from < length; from = to) {
      const set = this.#setFor(this.#recording.events[this.#event[from]]);
      for (; to < length && this.#event[to] === this.#event[from]; to++) set.truncated += truncated[to];
      set.samples += to - from;
      set.rows.addAll(this.#batch, from, to);
    }
  }

  #setFor(event: PerfEvent): EventRows {
    let set = this.#byName.get(event.name);
    if (!set)
      this.#byName.set(event.name, (set = { event, rows: new this.#Rows(), samples: 0, truncated: 0 }));
    return set;
  }
}

/**
 * Adds the recordings' samples to the trace, and returns the times of the first and the last. The entries and returns
 * that `perf probe` made become calls.
 */
export async function addSamples(
  builder: TraceBuilder,
  recordings: Recording[],
  Rows: new () => SampleRows,
): Promise<{ firstNs: number; lastNs: number }> {
  const byName = new Map<string, EventRows>();
  const span = { firstNs: Infinity, lastNs: -Infinity };
  for (const recording of recordings) {
    const batcher = new Batcher(recording, byName, Rows);
    const mayHaveCalls = Rows === TimedRows && recording.events.some((event) => event.isTracepoint);
    const pairs = mayHaveCalls
      ? (await import('./calls/perf-probe.ts')).probePairsOf(recording, builder)
      : undefined;
    const visitor: Visitor = {
      sample(sample) {
        if (!pairs?.takes(sample)) batcher.add(sample);
        if (sample.timeNs < span.firstNs) span.firstNs = sample.timeNs;
        if (sample.timeNs > span.lastNs) span.lastNs = sample.timeNs;
      },
      release: () => batcher.flush(),
      lost: () => pairs?.noteLoss(),
    };
    await recording.read(visitor);
    pairs?.finish(span.firstNs);
  }
  for (const { event, rows, samples, truncated } of [...byName.values()].sort(
    (a, b) => a.event.index - b.event.index,
  )) {
    builder.samples.push({ event: event.name, unit: event.unit, truncated, ...rows.finish() });
    // The unwinder tells of the stacks that were its work.
    if (event.has(SAMPLE_STACK_USER) || event.unwoundChains) continue;
    for (const warning of chainLimitWarnings(truncated, samples, event.maxChainFrames)) builder.warn(warning);
  }
  return span.firstNs <= span.lastNs ? span : { firstNs: 0, lastNs: 0 };
}

export const analyseCpu: Analyser = async ({ files, builder }) => {
  const recordings = files.map((file) => builder.open(file));
  const { lastNs } = await addSamples(builder, recordings, TimedRows);
  builder.durationNs = Math.max(builder.durationNs, lastNs);
};
