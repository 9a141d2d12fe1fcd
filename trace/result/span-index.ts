/** Stores spans row by row, and above each row the levels of groups that answer a window. */
import { type Row, groupsOf, rowsOf, valueColumn } from '../query/format.ts';
import { Pairs } from '../query/pairs.ts';
import type { ColumnWriter } from './column-writer.ts';

/** A SliceSet, or timed samples, which have no depth, duration or flags. */
export interface Spans {
  track: Int32Array;
  name: Int32Array;
  startNs: Float64Array;
  depth?: Int32Array;
  durationNs?: Float64Array;
  flags?: Uint8Array;
  values: Record<string, Float64Array>;
}

interface Arrangement {
  rows: Row[];
  /** For each stored span, its index in the set. */
  order: Int32Array;
}

/** A counting sort by track and depth. It is stable, so each row stays in order of start. */
function arrange({ track, depth }: Spans): Arrangement {
  const keys = new Pairs();
  const rowOf = track.map((owner, span) => keys.indexOf(owner, depth ? depth[span] : 0));
  const lengths = new Int32Array(keys.length);
  for (const row of rowOf) lengths[row]++;
  const { left: tracks, right: depths } = keys;
  const next = new Int32Array(keys.length);
  let first = 0;
  const rows = [...lengths.keys()]
    .sort((a, b) => tracks[a] - tracks[b] || depths[a] - depths[b])
    .map((key) => {
      next[key] = first;
      first += lengths[key];
      return { track: tracks[key], depth: depths[key], levels: [{ first: next[key], length: lengths[key] }] };
    });
  const order = new Int32Array(track.length);
  for (let span = 0; span < order.length; span++) order[next[rowOf[span]]++] = span;
  return { rows, order };
}

/** Keeps the longest of every `keepOneIn` neighbours. */
function thin({ rows, order }: Arrangement, { durationNs }: Spans, keepOneIn: number): Arrangement {
  const kept: number[] = [];
  const thinned = rows.map((row) => {
    const [{ first, length }] = row.levels;
    const keptBefore = kept.length;
    for (let from = first; from < first + length; from += keepOneIn) {
      const neighbours = order.subarray(from, Math.min(from + keepOneIn, first + length));
      kept.push(
        neighbours.reduce((best, span) => (durationNs && durationNs[span] > durationNs[best] ? span : best)),
      );
    }
    return { ...row, levels: [{ first: keptBefore, length: kept.length - keptBefore }] };
  });
  return { rows: thinned, order: Int32Array.from(kept) };
}

/** Returns the groups table, and adds its ranges to each row's levels. `id` and `name` are the longest span's. */
function groupRows({ rows, order }: Arrangement, spans: Spans, fanOut: number): Record<string, number[]> {
  const names = ['startNs', 'durationNs', 'count', 'id', 'name', 'longestNs', 'flags'];
  const groups = Object.fromEntries(names.map((name): [string, number[]] => [name, []]));
  const { startNs, durationNs, flags } = spans;
  for (const { levels } of rows) {
    const [{ first, length }] = levels;
    for (let size = fanOut; levels.at(-1)!.length > fanOut; size *= fanOut) {
      levels.push({ first: groups.id.length, length: Math.ceil(length / size) });
      for (let from = first; from < first + length; from += size) {
        const to = Math.min(from + size, first + length);
        let id = from;
        let longestNs = 0;
        let anyFlags = 0;
        for (let at = from; durationNs && flags && at < to; at++) {
          anyFlags |= flags[order[at]];
          if (durationNs[order[at]] <= longestNs) continue;
          longestNs = durationNs[order[at]];
          id = at;
        }
        const last = order[to - 1];
        groups.startNs.push(startNs[order[from]]);
        groups.durationNs.push(startNs[last] + (durationNs?.[last] ?? 0) - startNs[order[from]]);
        groups.count.push(to - from);
        groups.id.push(id);
        groups.name.push(spans.name[order[id]]);
        groups.longestNs.push(longestNs);
        groups.flags.push(anyFlags);
      }
    }
  }
  return groups;
}

export interface Detail {
  /** For an overview: keeps only the longest of so many neighbours in each row. */
  keepOneIn?: number;
}

export function writeSpans(writer: ColumnWriter, set: string, spans: Spans, { keepOneIn = 1 }: Detail): void {
  const arranged = keepOneIn > 1 ? thin(arrange(spans), spans, keepOneIn) : arrange(spans);
  const { startNs, durationNs, name, flags } = spans;
  const values = Object.entries(spans.values).map(([key, column]) => [valueColumn(key), column] as const);
  // Each span's index in the set lets the Trace be read back in its own order.
  const index = spans.track.map((_, span) => span);
  writer.table(
    set,
    { startNs, durationNs, name, flags, index, ...Object.fromEntries(values) },
    arranged.order,
  );
  writer.table(groupsOf(set), groupRows(arranged, spans, writer.directory.fanOut));
  writer.document(rowsOf(set), arranged.rows);
}
