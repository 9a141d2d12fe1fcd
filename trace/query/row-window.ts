import type { Items, WindowQuery } from './answers.ts';
import type { ColumnFile, Columns } from './column-file.ts';
import { type Row, groupsOf } from './format.ts';
import { markMatches } from './search.ts';
import { LEVEL, isSeries } from './sets.ts';

export const noItems = (): Items => ({ startNs: [], endNs: [], count: [], id: [], label: [], flags: [] });

const NO_PAGE: Columns = {};

/** Joins what comes in order into items, so that no two short ones start in the same pixel. */
class Joiner {
  readonly items = noItems();
  /** For each item, the id of its first span. The others follow it. */
  readonly firstIds: number[] = [];
  readonly #pixelNs: number;
  #pixel = NaN;
  #longestNs = 0;

  constructor(pixelNs: number) {
    this.#pixelNs = pixelNs;
  }

  /** Adds one entry of a page: a span, or a group when the page has `count`. */
  add(page: Columns, at: number, firstId: number): void {
    const { items } = this;
    const isGroup = page.count !== undefined;
    const startNs = page.startNs[at];
    const durationNs = page.durationNs[at];
    const longestNs = isGroup ? page.longestNs[at] : durationNs;
    const pixel = durationNs > this.#pixelNs ? NaN : Math.floor(startNs / this.#pixelNs);
    const isNew = pixel !== this.#pixel;
    const last = items.id.length - (isNew ? 0 : 1);
    if (isNew) {
      this.firstIds.push(firstId);
      items.startNs.push(startNs);
      items.count.push(0);
      items.flags.push(0);
    }
    if (isNew || longestNs > this.#longestNs) {
      items.id[last] = isGroup ? page.id[at] : firstId;
      items.label[last] = page.name[at];
      this.#longestNs = longestNs;
    }
    items.endNs[last] = startNs + durationNs;
    items.count[last] += isGroup ? page.count[at] : 1;
    items.flags[last] |= page.flags[at];
    if (items.level) items.level[last] = Math.max(items.level[last] ?? 0, page[LEVEL][at]);
    this.#pixel = pixel;
  }
}

/**
 * The spans of a row that touch a window, with `label` still the stored name. A group is opened only when it
 * is wider than a pixel or crosses an edge of the window, so the work follows the pixels and not the spans.
 */
export async function rowWindow(
  file: ColumnFile,
  set: string,
  { levels }: Row,
  { fromNs, toNs, pixels }: Omit<WindowQuery, 'tracks'>,
  wanted?: Uint8Array,
): Promise<Items> {
  const { pageRows, fanOut } = file.directory;
  const pixelNs = (toNs - fromNs) / pixels;
  const joiner = new Joiner(pixelNs);
  // Groups know no levels. A series has few spans, and all of them are read.
  const hasLevels = isSeries(file, set);
  if (hasLevels) joiner.items.level = [];
  const load = (level: number, index: number): Promise<Columns> =>
    level > 0 ? file.page(groupsOf(set), index) : file.page(set, index, hasLevels ? undefined : 'flags');

  // Depth first without recursion, so that the walk waits only for a page that it does not hold.
  const top = hasLevels ? 0 : levels.length - 1;
  const walks = levels.map(({ first, length }, level) => ({
    first,
    next: 0,
    end: length,
    spansInEntry: fanOut ** level,
    pageFirst: -Infinity,
    page: NO_PAGE,
  }));
  for (let level = top; level <= top;) {
    const walk = walks[level];
    if (walk.next >= walk.end) {
      level++;
      continue;
    }
    const entry = walk.next++;
    if (walk.first + entry >= walk.pageFirst + pageRows) {
      const index = Math.floor((walk.first + entry) / pageRows);
      walk.page = await load(level, index);
      walk.pageFirst = index * pageRows;
    }
    const at = walk.first + entry - walk.pageFirst;
    const startNs = walk.page.startNs[at];
    const endNs = startNs + walk.page.durationNs[at];
    if (startNs > toNs) break;
    if (endNs < fromNs) continue;
    if (level === 0 || (endNs - startNs <= pixelNs && startNs >= fromNs && endNs <= toNs)) {
      joiner.add(walk.page, at, levels[0].first + entry * walk.spansInEntry);
      continue;
    }
    level--;
    walks[level].next = entry * fanOut;
    walks[level].end = Math.min((entry + 1) * fanOut, levels[level].length);
  }
  if (wanted) await markMatches(file, set, wanted, joiner);
  return joiner.items;
}
