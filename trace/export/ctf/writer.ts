/**
 * One CTF 1.8 trace: a folder with `metadata`, which declares the events, and a file of packets for each CPU.
 * Everything is little-endian and aligned to bytes.
 */
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const MAGIC = 0xc1fc1fc1;
/** magic, stream id; first and last time, content and packet size in bits, CPU */
const PACKET_HEAD_BYTES = 44;
/** Over all CPUs. A packet is also the step of a reader's index. */
const PENDING_BYTES = 2 ** 20;
const MAX_CPUS = 8192;
const NS_PER_SECOND = 1_000_000_000n;

export const integerType = (sizeBytes: number, signed = false, base = 10): string =>
  `integer { size = ${8 * sizeBytes}; align = 8; signed = ${signed}; base = ${base}; }`;

/** Readers take off the underscore, which keeps a name from being a keyword. */
export const declare = (type: string, name: string, length?: number | string): string =>
  `${type} _${name}${length === undefined ? '' : `[${typeof length === 'string' ? '_' : ''}${length}]`};`;

const quoted = (text: string): string => `"${text.replace(/\p{Cc}/gu, ' ').replace(/["\\]/g, '\\$&')}"`;
const struct = (fields: string[]): string =>
  `struct {\n${fields.map((field) => `    ${field}\n`).join('')}  }`;

export interface TraceDescription {
  environment: Record<string, string | number>;
  /** The wall clock when the trace's clock read zero. */
  zeroEpochNs: bigint;
  /** Fields that come first in every event. */
  context?: string[];
  events: { name: string; fields: string[] }[];
}

function metadataOf({ environment, zeroEpochNs, context, events }: TraceDescription): string {
  const [u32, u64] = [integerType(4), integerType(8)];
  const time = 'integer { size = 64; align = 8; signed = false; map = clock.monotonic.value; }';
  const restNs = ((zeroEpochNs % NS_PER_SECOND) + NS_PER_SECOND) % NS_PER_SECOND;
  const block = (kind: string, ...lines: string[]): string =>
    `${kind} {\n${lines.map((line) => `  ${line};\n`).join('')}};\n`;
  const packet = [
    `${time} timestamp_begin;`,
    `${time} timestamp_end;`,
    `${u64} content_size;`,
    `${u64} packet_size;`,
  ];
  return [
    '/* CTF 1.8 */\n',
    block(
      'trace',
      'major = 1',
      'minor = 8',
      'byte_order = le',
      `packet.header := ${struct([`${u32} magic;`, `${u32} stream_id;`])}`,
    ),
    block(
      'env',
      ...Object.entries(environment).map(
        ([key, value]) => `${key} = ${typeof value === 'string' ? quoted(value) : value}`,
      ),
    ),
    block(
      'clock',
      'name = monotonic',
      `freq = ${NS_PER_SECOND}`,
      `offset_s = ${(zeroEpochNs - restNs) / NS_PER_SECOND}`,
      `offset = ${restNs}`,
      'absolute = TRUE',
    ),
    block(
      'stream',
      'id = 0',
      `event.header := ${struct([`${u32} id;`, `${time} timestamp;`])}`,
      `packet.context := ${struct([...packet, `${u32} cpu_id;`])}`,
      ...(context ? [`event.context := ${struct(context)}`] : []),
    ),
    ...events.map(({ name, fields }, id) =>
      block('event', `id = ${id}`, `name = ${quoted(name)}`, 'stream_id = 0', `fields := ${struct(fields)}`),
    ),
  ].join('\n');
}

interface Stream {
  firstNs: bigint;
  lastNs: bigint;
  /** Where its pending events lie in the buffer: start, end, start, end, ... */
  ranges: number[];
}

/** `begin` an event, write its fields in order, and `end` it. */
export class CtfWriter {
  readonly #folder: string;
  readonly #streams = new Map<number, Stream>();
  #buffer = Buffer.alloc(2 * PENDING_BYTES);
  #filled = 0;
  #ranges: number[] = [];

  constructor(folder: string, description: TraceDescription) {
    this.#folder = folder;
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'metadata'), metadataOf(description));
  }

  begin(event: number, timeNs: bigint, cpu: number): void {
    const key = cpu >= 0 && cpu < MAX_CPUS ? cpu : 0;
    const stream = this.#streams.get(key) ?? { firstNs: 0n, lastNs: 0n, ranges: [] };
    this.#streams.set(key, stream);
    // Readers refuse a stream whose time goes back, so a record that came late gets the time of the one before.
    if (timeNs > stream.lastNs) stream.lastNs = timeNs;
    if (stream.ranges.length === 0) stream.firstNs = stream.lastNs;
    this.#ranges = stream.ranges;
    this.#ranges.push(this.#filled);
    this.int32(event);
    this.uint64(stream.lastNs);
  }

  int32(value: number): void {
    this.#filled = this.#room(4).writeInt32LE(value, this.#filled);
  }

  uint64(value: bigint): void {
    this.#filled = this.#room(8).writeBigUInt64LE(BigInt.asUintN(64, value), this.#filled);
  }

  text(value: string): void {
    this.#filled += this.#room(3 * value.length + 1).write(`${value.replaceAll('\0', '')}\0`, this.#filled);
  }

  /** What `source` lacks of `sizeBytes` is written as zeros. */
  bytes(source: Buffer, sizeBytes = source.length): void {
    const buffer = this.#room(sizeBytes);
    const copied = source.copy(buffer, this.#filled, 0, sizeBytes);
    if (copied < sizeBytes) buffer.fill(0, this.#filled + copied, this.#filled + sizeBytes);
    this.#filled += sizeBytes;
  }

  end(): void {
    this.#ranges.push(this.#filled);
    if (this.#filled >= PENDING_BYTES) this.flush();
  }

  flush(): void {
    for (const [cpu, { firstNs, lastNs, ranges }] of this.#streams) {
      if (ranges.length === 0) continue;
      const parts = [Buffer.alloc(PACKET_HEAD_BYTES)];
      for (let at = 0; at < ranges.length; at += 2)
        parts.push(this.#buffer.subarray(ranges[at], ranges[at + 1]));
      const packet = Buffer.concat(parts);
      const bits = BigInt(8 * packet.length);
      let at = packet.writeUInt32LE(0, packet.writeUInt32LE(MAGIC));
      for (const value of [firstNs, lastNs, bits, bits]) at = packet.writeBigUInt64LE(value, at);
      packet.writeUInt32LE(cpu, at);
      appendFileSync(join(this.#folder, `stream_${cpu}`), packet);
      ranges.length = 0;
    }
    this.#filled = 0;
  }

  #room(sizeBytes: number): Buffer {
    if (this.#filled + sizeBytes > this.#buffer.length) {
      this.#buffer = Buffer.concat([this.#buffer], 2 * (this.#filled + sizeBytes));
    }
    return this.#buffer;
  }
}
