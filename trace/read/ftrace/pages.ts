/**
 * The pages of one CPU's ring buffer, as trace_pipe_raw gives them:
 *
 *   page     u64 time, u64 bytes used (flags in the top bits), events
 *   event    u32: 5 bits of type, 27 bits of time since the event before
 *   type     1 to 28: that many words of data follow        0: a word of length, which counts itself, then data
 *            29: padding, with a word of length             30, 31: a word with the time's higher bits
 */
import { closeSync, openSync } from 'node:fs';
import { Malformed } from '../cursor.ts';
import { viewOf } from '../format.ts';
import { FileRange } from '../source.ts';

const DATA_AT = 16;
const USED_MASK = (1 << 27) - 1;
const [PADDING, TIME_EXTEND, TIME_STAMP] = [29, 30, 31];
const PAGES_PER_READ = 16;

export interface Extent {
  path: string;
  offset: number;
  sizeBytes: number;
}

/** From the text of events/header_page. */
export function pageBytesOf(headerPage: string): number {
  const [, offset, size] = /data;\s*offset:(\d+);\s*size:(\d+)/.exec(headerPage) ?? [];
  const pageBytes = Number(offset) + Number(size);
  if (Number(offset) === DATA_AT && pageBytes >= 1024 && pageBytes <= 1 << 20) return pageBytes;
  throw new Malformed('its pages are not those of a 64-bit kernel');
}

/** A cursor: after `next()`, the event's data lies in `view` from `at`. */
export class PageEvents implements Disposable {
  readonly view: DataView;
  at = 0;
  sizeBytes = 0;
  timeNs = 0;
  readonly #buffer: Buffer;
  readonly #range: FileRange;
  readonly #pageBytes: number;
  readonly #originNs: bigint;
  #filled = 0;
  #nextPage = 0;
  #nextEvent = 0;
  #pageEnd = 0;

  constructor({ path, offset, sizeBytes }: Extent, pageBytes: number, originNs: bigint) {
    this.#buffer = Buffer.alloc(PAGES_PER_READ * pageBytes);
    this.view = viewOf(this.#buffer);
    this.#pageBytes = pageBytes;
    this.#originNs = originNs;
    this.#range = new FileRange(openSync(path, 'r'), offset, offset + sizeBytes);
  }

  next(): boolean {
    for (;;) {
      // The shortest event has a header and one word.
      while (this.#nextEvent + 8 > this.#pageEnd) if (!this.#turnPage()) return false;
      const at = this.#nextEvent;
      const [header, word] = [this.view.getUint32(at, true), this.view.getUint32(at + 4, true)];
      const [type, deltaNs] = [header & 31, header >>> 5];
      if (type >= TIME_EXTEND) {
        this.#nextEvent += 8;
        if (type === TIME_EXTEND) this.timeNs += word * 2 ** 27 + deltaNs;
        if (type === TIME_STAMP) this.timeNs = Number((BigInt(word) << 27n) - this.#originNs) + deltaNs;
        continue;
      }
      this.timeNs += deltaNs;
      const hasLength = type === 0 || type === PADDING;
      this.at = at + (hasLength ? 8 : 4);
      this.sizeBytes = hasLength ? word - 4 : 4 * type;
      this.#nextEvent = this.at + this.sizeBytes;
      const isLast = (type === PADDING && deltaNs === 0) || this.sizeBytes < 0;
      if (isLast || this.#nextEvent > this.#pageEnd) this.#nextEvent = this.#pageEnd;
      else if (type !== PADDING) return true;
    }
  }

  [Symbol.dispose](): void {
    closeSync(this.#range.fd);
  }

  #turnPage(): boolean {
    if (this.#nextPage + this.#pageBytes > this.#filled) {
      this.#filled = this.#range.read(this.#buffer, 0, this.#buffer.length);
      this.#nextPage = 0;
      if (this.#filled < this.#pageBytes) return false;
    }
    const page = this.#nextPage;
    this.#nextPage += this.#pageBytes;
    this.timeNs = Number(this.view.getBigUint64(page, true) - this.#originNs);
    this.#nextEvent = page + DATA_AT;
    const usedBytes = this.view.getUint32(page + 8, true) & USED_MASK;
    this.#pageEnd = Math.min(this.#nextEvent + usedBytes, this.#nextPage);
    return true;
  }
}
