/**
 * Turns samples into stacks. Most samples repeat a chain, and cost one lookup in a table that is too large for the
 * processor's caches. So they are resolved in batches, in which it can wait for many lookups at once.
 */
import { CONTEXT_KERNEL, CONTEXT_USER, FIRST_CONTEXT, MODE_KERNEL, MODE_USER, i64 } from '../read/format.ts';
import { Sample } from '../read/sample.ts';
import type { TraceBuilder } from './builder.ts';
import { type CallChain, hasStackCopy } from './call-chain.ts';
import { widened } from './column.ts';
import { FrameCache } from './frame-cache.ts';
import { MISSING, PairMap } from './pair-map.ts';
import type { Paths } from './stack-tree.ts';
import type { Process } from './tasks.ts';

export const BATCH = 512;
const MAX_CACHED_CHAINS = 1_000_000;

const column = (): Int32Array => new Int32Array(BATCH);

export class StackResolver {
  /** For each sample of the last batch: its stack, and 1 if that stops short of the thread's outermost frame. */
  readonly stacks = column();
  readonly truncated = column();
  /** The samples that wait. Until `resolve`, their bytes and their processes' mappings must not change. */
  length = 0;

  readonly #builder: TraceBuilder;
  readonly #chain: CallChain;
  readonly #frames: FrameCache;
  /**
   * From 64 bits of hash over the chain and the address space's version, to `2 * stack + truncated`. The chain
   * itself is not kept: among a million of them, the odds that any two collide are below one in ten million.
   */
  readonly #known = new PairMap();
  readonly #waiting = {
    process: new Array<Process>(),
    event: new Array<Sample['event']>(),
    recordAt: column(),
    recordEnd: column(),
    isHashed: column(),
    firstHash: column(),
    secondHash: column(),
    known: column(),
  };
  /** The frames of the samples whose chain is new, and their rows in the batch. */
  readonly #paths: Paths = { count: 0, frames: column(), starts: column(), ends: column() };
  readonly #pathRows = column();
  readonly #pathStacks = column();
  #sample: Sample | undefined;

  constructor(builder: TraceBuilder, chain: CallChain) {
    this.#builder = builder;
    this.#chain = chain;
    this.#frames = new FrameCache(builder);
  }

  /** Takes at most BATCH between two calls of `resolve`. */
  add(sample: Sample, process: Process): void {
    const waiting = this.#waiting;
    const row = this.length++;
    if (row === 0) {
      this.#sample ??= new Sample(sample.event);
      this.#sample.bytes = sample.bytes;
      this.#sample.view = sample.view;
    }
    waiting.process[row] = process;
    waiting.event[row] = sample.event;
    waiting.recordAt[row] = sample.recordAt;
    waiting.recordEnd[row] = sample.recordEnd;
    const isHashed = sample.chainLength > 1 && !hasStackCopy(sample);
    waiting.isHashed[row] = isHashed ? 1 : 0;
    if (isHashed) this.#hash(sample, process, row);
  }

  #hash({ view, chainAt, chainLength, mode }: Sample, process: Process, row: number): void {
    let first = process.space.version;
    let second = mode;
    let at = chainAt;
    // A function is sampled at many of its instructions. Hashing its frame instead makes one chain of them all.
    const context = i64(view, at);
    const innermost = i64(view, at + 8);
    if (
      (context === CONTEXT_USER || context === CONTEXT_KERNEL) &&
      (innermost >= 0 || innermost < FIRST_CONTEXT)
    ) {
      const frame = this.#frames.frameOf(
        innermost,
        context === CONTEXT_USER ? MODE_USER : MODE_KERNEL,
        process,
      );
      first = Math.imul(first ^ (first >>> 15), 0x2c1b3c6d) ^ frame;
      second = Math.imul(context, 0x297a2d39) ^ frame;
      at += 16;
    }
    for (const end = chainAt + 8 * chainLength; at < end; at += 8) {
      const low = view.getInt32(at, true);
      const high = view.getInt32(at + 4, true);
      first = Math.imul(first ^ (first >>> 15), 0x2c1b3c6d) ^ low;
      second = Math.imul(second ^ (second >>> 13) ^ high, 0x297a2d39) ^ first;
    }
    this.#waiting.firstHash[row] = first;
    this.#waiting.secondHash[row] = second;
  }

  resolve(): void {
    const { isHashed, firstHash, secondHash, known } = this.#waiting;
    const count = this.length;
    this.length = this.#paths.count = 0;
    this.#known.getAll(firstHash, secondHash, 0, count, known);
    for (let row = 0; row < count; row++) {
      this.stacks[row] = known[row] >> 1;
      this.truncated[row] = known[row] & 1;
      if (isHashed[row] === 0 || known[row] === MISSING) this.#readPath(row);
    }
    if (this.#paths.count > 0) this.#addPaths();
  }

  #readPath(row: number): void {
    const { process, event, recordAt, recordEnd } = this.#waiting;
    const sample = this.#sample!;
    const chain = this.#chain;
    sample.decode(event[row], recordAt[row], recordEnd[row]);
    chain.read(sample, process[row].space);
    this.truncated[row] = chain.truncated ? 1 : 0;

    const paths = this.#paths;
    const path = paths.count++;
    const start = path === 0 ? 0 : paths.ends[path - 1];
    if (start + chain.length > paths.frames.length)
      paths.frames = widened(paths.frames, 2 * (start + chain.length));
    paths.starts[path] = start;
    paths.ends[path] = this.#frames.write(chain, process[row], paths.frames, start);
    this.#pathRows[path] = row;
  }

  #addPaths(): void {
    const { isHashed, firstHash, secondHash } = this.#waiting;
    this.#builder.stacks.addPaths(this.#paths, this.#pathStacks);
    if (this.#known.size >= MAX_CACHED_CHAINS) this.#known.clear();
    for (let path = 0; path < this.#paths.count; path++) {
      const row = this.#pathRows[path];
      const stack = (this.stacks[row] = this.#pathStacks[path]);
      if (isHashed[row] === 1)
        this.#known.set(firstHash[row], secondHash[row], 2 * stack + this.truncated[row]);
    }
  }
}
