/** Which spans a search matches, each by its own name, however many share a pixel. */
import { type Frame, NO_STACK } from '../model.ts';
import type { ColumnFile } from './column-file.ts';
import { type Names, namesOf } from './format.ts';
import { isSamples } from './sets.ts';

/** Case-insensitive, and the text as it is. Undefined when nothing is searched for. */
export function matcherOf(search: string | undefined): ((name: string) => boolean) | undefined {
  const wanted = search?.trim().toLowerCase();
  return wanted ? (name) => name.toLowerCase().includes(wanted) : undefined;
}

/** By stored name, 1 for a match. A sample matches when any frame of its stack does. */
export async function matchingNames(
  file: ColumnFile,
  set: string,
  matches: (name: string) => boolean,
): Promise<Uint8Array> {
  if (!isSamples(set)) {
    const names = await file.document<Names>(namesOf(set));
    return Uint8Array.from(names, ({ label, name = '' }) => Number(matches(label) || matches(name)));
  }
  const ofFrame = (await file.document<Frame[]>('frames')).map(({ name }) => matches(name));
  const { parent, frame } = await file.read('stacks');
  const ofStack = new Uint8Array(parent.length);
  for (let stack = 0; stack < parent.length; stack++)
    ofStack[stack] = ofFrame[frame[stack]] ? 1 : parent[stack] === NO_STACK ? 0 : ofStack[parent[stack]];
  return ofStack;
}

export interface Matches {
  count: number;
  /** Of the first. */
  id: number;
  name: number;
}

/** The matches among the spans `from` up to `to`. */
export async function matchesAmong(
  file: ColumnFile,
  set: string,
  wanted: Uint8Array,
  [from, to]: [number, number],
): Promise<Matches> {
  const { pageRows } = file.directory;
  const found = { count: 0, id: 0, name: 0 };
  for (let page = Math.floor(from / pageRows); page * pageRows < to; page++) {
    const names = await file.names(set, page);
    const first = page * pageRows;
    for (let at = Math.max(0, from - first), end = Math.min(names.length, to - first); at < end; at++) {
      if (wanted[names[at]] !== 1 || found.count++ > 0) continue;
      found.id = first + at;
      found.name = names[at];
    }
  }
  return found;
}
