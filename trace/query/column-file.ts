import { Failure } from '../../contract/errors.ts';
import { checkFormatVersion } from '../../contract/format.ts';
import type { Cache } from './cache.ts';
import { decodeColumn } from './codec.ts';
import { DIRECTORY_BYTES_AT, type Directory, MAGIC, PREAMBLE_BYTES, VERSION_AT } from './format.ts';

/** A file in a bucket, in a folder or in memory. */
export interface ByteSource {
  /** For messages. */
  name: string;
  /** Differs between any two contents that share a cache. */
  identity: string;
  read(offset: number, length: number): Promise<Uint8Array>;
}

export type Columns = Record<string, Float64Array>;

/** Parsed JSON takes a few times the room of its text. */
const JSON_GROWTH = 4;

const decoder = new TextDecoder();

export function memorySource(name: string, bytes: Uint8Array): ByteSource {
  return {
    name,
    identity: name,
    read: (offset, length) => Promise.resolve(bytes.subarray(offset, offset + length)),
  };
}

export const damaged = (name: string): Failure =>
  new Failure('DamagedResult', `${name} is cut short or damaged: download or convert it again`);

async function readExactly(source: ByteSource, offset: number, length: number): Promise<Uint8Array> {
  const bytes = await source.read(offset, length);
  if (bytes.length !== length) throw damaged(source.name);
  return bytes;
}

async function readJson<Value>(source: ByteSource, offset: number, length: number): Promise<Value> {
  const text = decoder.decode(await readExactly(source, offset, length));
  try {
    return JSON.parse(text) as Value;
  } catch {
    throw damaged(source.name);
  }
}

async function readDirectoryBytes(source: ByteSource): Promise<number> {
  const bytes = await readExactly(source, 0, PREAMBLE_BYTES);
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  const isOurs = decoder.decode(bytes.subarray(0, VERSION_AT)) === MAGIC;
  checkFormatVersion(isOurs ? view.getUint32(VERSION_AT, true) : undefined, source.name);
  return view.getUint32(DIRECTORY_BYTES_AT, true);
}

/** Reads trace.columns. All that it holds is in the cache, so open files cost nothing beyond that. */
export class ColumnFile {
  readonly directory: Directory;
  readonly #source: ByteSource;
  readonly #cache: Cache;
  readonly #bodyAt: number;

  private constructor(source: ByteSource, cache: Cache, directory: Directory, bodyAt: number) {
    this.directory = directory;
    this.#source = source;
    this.#cache = cache;
    this.#bodyAt = bodyAt;
  }

  static async open(source: ByteSource, cache: Cache): Promise<ColumnFile> {
    const length = await cache.get(`${source.identity} preamble`, 512, () => readDirectoryBytes(source));
    const directory = await cache.get(`${source.identity} directory`, length * JSON_GROWTH, () =>
      readJson<Directory>(source, PREAMBLE_BYTES, length),
    );
    return new ColumnFile(source, cache, directory, PREAMBLE_BYTES + length);
  }

  document<Value>(name: string): Promise<Value> {
    const { offset, length } = this.directory.documents[name];
    return this.#cache.get(`${this.#source.identity} ${name}`, length * JSON_GROWTH, () =>
      readJson<Value>(this.#source, this.#bodyAt + offset, length),
    );
  }

  page(table: string, page: number): Promise<Columns> {
    const { rows, columns, pageOffsets } = this.directory.tables[table];
    const length = Math.min(this.directory.pageRows, rows - page * this.directory.pageRows);
    return this.#cache.get(
      `${this.#source.identity} ${table} ${page}`,
      8 * length * columns.length,
      async () => {
        const [from, to] = [pageOffsets[page], pageOffsets[page + 1]];
        const bytes = await readExactly(this.#source, this.#bodyAt + from, to - from);
        const decoded: Columns = {};
        let at = 0;
        for (const column of columns)
          at = decodeColumn(bytes, at, (decoded[column] = new Float64Array(length)));
        if (at !== bytes.length) throw damaged(this.#source.name);
        return decoded;
      },
    );
  }

  /** Rows `from` up to `to`, a page at a time. */
  async *scan(table: string, from = 0, to = this.directory.tables[table].rows): AsyncGenerator<Columns> {
    const { pageRows } = this.directory;
    for (let page = Math.floor(from / pageRows); from < to && page * pageRows < to; page++) {
      const first = page * pageRows;
      const columns = Object.entries(await this.page(table, page));
      yield Object.fromEntries(
        columns.map(([name, values]) => [name, values.subarray(Math.max(0, from - first), to - first)]),
      );
    }
  }

  /** Rows `from` up to `to`, in one piece. */
  async read(table: string, from = 0, to = this.directory.tables[table].rows): Promise<Columns> {
    const names = this.directory.tables[table].columns;
    const whole: Columns = Object.fromEntries(names.map((name) => [name, new Float64Array(to - from)]));
    let at = 0;
    for await (const part of this.scan(table, from, to)) {
      for (const name of names) whole[name].set(part[name], at);
      at += part[names[0]].length;
    }
    return whole;
  }
}
