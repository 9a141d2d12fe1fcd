/**
 * The head of a trace.dat of version 6, as the collector writes it:
 *
 *   magic and version, byte order, size of a long, page size, header_page, header_event, the formats of events
 *   u32 and the symbols, u32 and printk's formats, u64 and "TID NAME" lines, u32 CPUs
 *   "flyrecord", then u64 offset and u64 size of each CPU's pages
 */
import { closeSync, fstatSync, openSync } from 'node:fs';
import { Cursor, Malformed } from '../cursor.ts';
import { FileRange } from '../source.ts';
import { type Tracepoint, readTracingData } from '../tracepoint.ts';
import { type Extent, pageBytesOf } from './pages.ts';

export const MAGIC = '\x17\x08\x44tracing6';
const MAX_HEAD_BYTES = 16 << 20;
const MAX_CPUS = 8192;

export interface TraceDat {
  pageBytes: number;
  formats: Tracepoint[];
  /** In the format of /proc/kallsyms. */
  symbols: Buffer;
  taskNames: Map<number, string>;
  cpus: Extent[];
}

export function readTraceDat(path: string): TraceDat {
  using opened = new DisposableStack();
  const fd = opened.adopt(openSync(path, 'r'), closeSync);
  const fileBytes = fstatSync(fd).size;
  const cursor = new Cursor(new FileRange(fd, 0, fileBytes).section(0, Math.min(fileBytes, MAX_HEAD_BYTES)));
  const { headerPage, tracepoints } = readTracingData(cursor);
  const symbols = cursor.take(cursor.u32());
  cursor.take(cursor.u32());
  const tasks = cursor.text(cursor.u64()).matchAll(/^(\d+) (.*)$/gm);
  const length = cursor.u32();
  if (length > MAX_CPUS || cursor.terminatedText() !== 'flyrecord') throw new Malformed('it lists no CPUs');
  const cpus = Array.from({ length }, () => ({ path, offset: cursor.u64(), sizeBytes: cursor.u64() }));
  if (
    cpus.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0) > fileBytes ||
    cpus.some(({ offset }) => offset > fileBytes)
  )
    throw new Malformed('its pages are cut off');
  return {
    pageBytes: pageBytesOf(headerPage),
    formats: tracepoints,
    symbols,
    taskNames: new Map(Array.from(tasks, ([, tid, name]) => [Number(tid), name])),
    cpus: cpus.filter(({ sizeBytes }) => sizeBytes > 0),
  };
}
