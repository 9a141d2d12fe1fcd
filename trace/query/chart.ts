/** The time chart of one node. */
import { Failure } from '../../contract/errors.ts';
import { type Frame, NO_STACK, type Thread, UNFINISHED } from '../model.ts';
import type { ChartWindow, SpanDetails, Track, WindowQuery } from './answers.ts';
import type { ColumnFile } from './column-file.ts';
import {
  type Head,
  type Names,
  type Row,
  namesOf,
  rowsOf,
  sampleSet,
  sliceSet,
  valueColumn,
} from './format.ts';
import { noItems, rowWindow } from './row-window.ts';

export const NO_FRAMES = '[no stack]';

const isSamples = (set: string): boolean => set.startsWith('samples.');

export async function listTracks(file: ColumnFile): Promise<Track[]> {
  const [head, threads] = await Promise.all([
    file.document<Head>('head'),
    file.document<Thread[]>('threads'),
  ]);
  const sets: { set: string; kind: string; event?: string; lanes?: string[] }[] = [
    ...head.samples.flatMap(({ event, timed }, index) =>
      timed ? [{ set: sampleSet(index), kind: 'samples', event }] : [],
    ),
    ...head.slices.map(({ kind, lanes }, index) => ({ set: sliceSet(index), kind, lanes })),
  ];
  const tracks = new Map<string, Track>();
  for (const { set, kind, event, lanes } of sets) {
    for (const row of await file.document<Row[]>(rowsOf(set))) {
      const id = `${set}.${row.track}`;
      const owner = lanes ? { lane: lanes[row.track] } : { thread: threads[row.track] };
      const count = (tracks.get(id)?.count ?? 0) + row.levels[0].length;
      tracks.set(id, { id, kind, event, ...owner, depths: row.depth + 1, count });
    }
  }
  return [...tracks.values()];
}

async function findTrack(file: ColumnFile, id: string): Promise<{ set: string; rows: Row[] }> {
  const [, set, track] = /^((?:samples|slices)\.\d+)\.(\d+)$/.exec(id) ?? [];
  const all = rowsOf(set) in file.directory.documents ? await file.document<Row[]>(rowsOf(set)) : [];
  const rows = all.filter((row) => row.track === Number(track));
  if (rows.length === 0) throw new Failure('NotFound', `this recording has no track "${id}"`);
  return { set, rows };
}

async function stackEntry(file: ColumnFile, stack: number): Promise<{ frame: number; parent: number }> {
  const { pageRows } = file.directory;
  const page = await file.page('stacks', Math.floor(stack / pageRows));
  return { frame: page.frame[stack % pageRows], parent: page.parent[stack % pageRows] };
}

/** A sample is labelled with its innermost frame. */
async function labelOf(file: ColumnFile, set: string, name: number): Promise<ChartWindow['labels'][number]> {
  if (!isSamples(set)) return { text: (await file.document<Names>(namesOf(set)))[name].label };
  if (name === NO_STACK) return { text: NO_FRAMES };
  const frame = (await file.document<Frame[]>('frames'))[(await stackEntry(file, name)).frame];
  return { text: frame.name, kind: frame.kind };
}

export async function chartWindow(file: ColumnFile, query: WindowQuery): Promise<ChartWindow> {
  const found = await Promise.all(
    query.tracks.map(async (id) => {
      const { set, rows } = await findTrack(file, id);
      const depths = Array.from({ length: rows.at(-1)!.depth + 1 }, noItems);
      for (const row of rows) depths[row.depth] = await rowWindow(file, set, row, query);
      return { id, set, depths };
    }),
  );
  const answer: ChartWindow = { labels: [], tracks: {} };
  const labelsBySet = new Map<string, Map<number, number>>();
  for (const { id, set, depths } of found) {
    const known = labelsBySet.get(set) ?? new Map<number, number>();
    labelsBySet.set(set, known);
    for (const items of depths) {
      for (const name of items.label)
        if (!known.has(name)) known.set(name, answer.labels.push(await labelOf(file, set, name)) - 1);
      items.label = items.label.map((name) => known.get(name)!);
    }
    answer.tracks[id] = depths;
  }
  return answer;
}

export async function spanDetails(file: ColumnFile, track: string, id: number): Promise<SpanDetails> {
  const { set, rows } = await findTrack(file, track);
  if (!rows.some(({ levels: [{ first, length }] }) => id >= first && id < first + length))
    throw new Failure('NotFound', `track "${track}" has no span ${id}`);
  const span = await file.read(set, id, id + 1);
  const prefix = valueColumn('');
  const figures = Object.keys(span).filter((column) => column.startsWith(prefix));
  const details = {
    startNs: span.startNs[0],
    durationNs: span.durationNs[0],
    unfinished: (span.flags[0] & UNFINISHED) !== 0,
    values: Object.fromEntries(figures.map((column) => [column.slice(prefix.length), span[column][0]])),
  };
  if (!isSamples(set)) return { ...(await file.document<Names>(namesOf(set)))[span.name[0]], ...details };

  const frames = await file.document<Frame[]>('frames');
  const stack: Frame[] = [];
  for (let at = span.name[0]; at !== NO_STACK;) {
    const { frame, parent } = await stackEntry(file, at);
    stack.push(frames[frame]);
    at = parent;
  }
  return { label: stack[0]?.name ?? NO_FRAMES, binary: stack[0]?.binary, ...details, stack };
}
