/** The `cpu` recorder: samples with their stacks, one set for each event. */
import type { PerfEvent } from '../read/event.ts';
import type { Analyser } from './analyser.ts';
import type { TraceBuilder } from './builder.ts';
import type { Recording } from './recording.ts';
import { type SampleRows, TimedRows } from './sample-rows.ts';

interface EventRows {
  event: PerfEvent;
  rows: SampleRows;
  truncated: number;
}

/** Adds the recordings' samples to the trace, and returns the times of the first and the last. */
export async function addSamples(
  builder: TraceBuilder,
  recordings: Recording[],
  Rows: new () => SampleRows,
): Promise<{ firstNs: number; lastNs: number }> {
  const byName = new Map<string, EventRows>();
  const span = { firstNs: Infinity, lastNs: -Infinity };
  for (const recording of recordings) {
    const byIndex: (EventRows | undefined)[] = [];
    const setFor = (event: PerfEvent): EventRows => {
      const set = byName.get(event.name) ?? { event, rows: new Rows(), truncated: 0 };
      byName.set(event.name, set);
      return set;
    };
    await recording.read({
      sample(sample) {
        const { event, timeNs } = sample;
        const set = (byIndex[event.index] ??= setFor(event));
        set.rows.add(
          recording.threadOf(sample.pid, sample.tid),
          recording.stackOf(sample),
          sample.period,
          timeNs,
        );
        if (recording.truncated) set.truncated++;
        if (timeNs < span.firstNs) span.firstNs = timeNs;
        if (timeNs > span.lastNs) span.lastNs = timeNs;
      },
    });
  }
  for (const { event, rows, truncated } of [...byName.values()].sort(
    (a, b) => a.event.index - b.event.index,
  )) {
    builder.samples.push({ event: event.name, unit: event.unit, truncated, ...rows.finish() });
  }
  return byName.size > 0 ? span : { firstNs: 0, lastNs: 0 };
}

export const analyseCpu: Analyser = async ({ files, builder }) => {
  const recordings = files.map((file) => builder.open(file));
  const { lastNs } = await addSamples(builder, recordings, TimedRows);
  builder.durationNs = Math.max(builder.durationNs, lastNs);
};
