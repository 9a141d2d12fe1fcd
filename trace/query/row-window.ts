import type { Items } from './answers.ts';
import type { ColumnFile, Columns } from './column-file.ts';
import { type Row, groupsOf } from './format.ts';

export const noItems = (): Items => ({ startNs: [], endNs: [], count: [], id: [], label: [], flags: [] });

/** Joins what comes in order into items, so that no two short ones start in the same pixel. */
class Joiner {
  readonly items = noItems();
  readonly #pixelNs: number;
  #pixel = NaN;
  #longestNs = 0;

  constructor(pixelNs: number) {
    this.#pixelNs = pixelNs;
  }

  /** Adds one entry of a page: a span, or a group when the page has `count`. */
  add(page: Columns, at: number, id: number): void {
    const { items } = this;
    const startNs = page.startNs[at];
    const durationNs = page.durationNs[at];
    const longestNs = page.count ? page.longestNs[at] : durationNs;
    const count = page.count ? page.count[at] : 1;
    const pixel = durationNs > this.#pixelNs ? NaN : Math.floor(startNs / this.#pixelNs);
    const isNew = pixel !== this.#pixel;
    const last = items.id.length - (isNew ? 0 : 1);
    if (isNew) {
      items.startNs.push(startNs);
      items.count.push(0);
      items.flags.push(0);
    }
    if (isNew || longestNs > this.#longestNs) {
      items.id[last] = id;
      items.label[last] = page.name[at];
      this.#longestNs = longestNs;
    }
    items.endNs[last] = startNs + durationNs;
    items.count[last] += count;
    items.flags[last] |= page.flags[at];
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
  { fromNs, toNs, pixels }: { fromNs: number; toNs: number; pixels: number },
): Promise<Items> {
  const { pageRows, fanOut } = file.directory;
  const pixelNs = (toNs - fromNs) / pixels;
  const joiner = new Joiner(pixelNs);
  const held: { index: number; page: Columns }[] = [];

  async function visit(level: number, from: number): Promise<void> {
    const { first, length } = levels[level];
    for (let entry = from; entry < Math.min(from + fanOut, length); entry++) {
      const index = Math.floor((first + entry) / pageRows);
      if (held[level]?.index !== index)
        held[level] = { index, page: await file.page(level === 0 ? set : groupsOf(set), index) };
      const { page } = held[level];
      const at = (first + entry) % pageRows;
      const startNs = page.startNs[at];
      const endNs = startNs + page.durationNs[at];
      if (startNs > toNs) return;
      if (endNs < fromNs) continue;
      if (level === 0) joiner.add(page, at, first + entry);
      else if (endNs - startNs <= pixelNs && startNs >= fromNs && endNs <= toNs)
        joiner.add(page, at, page.id[at]);
      else await visit(level - 1, entry * fanOut);
    }
  }

  await visit(levels.length - 1, 0);
  return joiner.items;
}
