/** Turns a sample into a stack. Most samples repeat a chain, and most new chains repeat addresses. */
import { NO_STACK, type StackIndex } from '../model.ts';
import { MODE_KERNEL, MODE_USER } from '../read/format.ts';
import type { Sample } from '../read/sample.ts';
import type { TraceBuilder } from './builder.ts';
import { type CallChain, hasStackCopy } from './call-chain.ts';
import { MISSING, PairMap } from './pair-map.ts';
import type { Process } from './tasks.ts';

const MAX_CACHED_CHAINS = 1_000_000;
const ADDRESS_SLOTS = 1 << 16;
const KERNEL_VERSION = -1;
/** The kernel runs a probed instruction on a page of its own, which is not a function of the program. */
const NO_FRAME = MISSING;

export class StackResolver {
  /** Whether the last stack stopped short of the thread's outermost frame. */
  truncated = false;

  readonly #builder: TraceBuilder;
  readonly #chain: CallChain;
  /**
   * From 64 bits of hash over the chain and the address space's version, to `2 * stack + truncated`. The chain
   * itself is not kept: among a million of them, the odds that any two collide are below one in ten million.
   */
  readonly #stacks = new PairMap();
  readonly #slotAddress = new Float64Array(ADDRESS_SLOTS);
  readonly #slotVersion = new Int32Array(ADDRESS_SLOTS);
  readonly #slotFrame = new Int32Array(ADDRESS_SLOTS);

  constructor(builder: TraceBuilder, chain: CallChain) {
    this.#builder = builder;
    this.#chain = chain;
  }

  stackOf(sample: Sample, process: Process): StackIndex {
    if (sample.chainLength === 0 || hasStackCopy(sample)) return this.#resolve(sample, process);
    const { view } = sample;
    let first = process.space.version;
    let second = sample.mode;
    for (let at = sample.chainAt, end = at + 8 * sample.chainLength; at < end; at += 8) {
      const low = view.getInt32(at, true);
      const high = view.getInt32(at + 4, true);
      first = Math.imul(first ^ (first >>> 15), 0x2c1b3c6d) ^ low;
      second = Math.imul(second ^ (second >>> 13) ^ high, 0x297a2d39) ^ first;
    }
    const known = this.#stacks.get(first, second);
    if (known !== MISSING) {
      this.truncated = (known & 1) === 1;
      return known >> 1;
    }
    const stack = this.#resolve(sample, process);
    if (this.#stacks.size === MAX_CACHED_CHAINS) this.#stacks.clear();
    this.#stacks.set(first, second, 2 * stack + (this.truncated ? 1 : 0));
    return stack;
  }

  #resolve(sample: Sample, process: Process): StackIndex {
    const chain = this.#chain;
    const { stacks } = this.#builder;
    chain.read(sample, process.space);
    this.truncated = chain.truncated;
    let stack = NO_STACK;
    for (let index = chain.length - 1; index >= 0; index--) {
      const frame = this.#frameOf(chain.addresses[index], chain.modes[index], process);
      if (frame !== NO_FRAME) stack = stacks.child(stack, frame);
    }
    return stack;
  }

  #frameOf(address: number, mode: number, process: Process): number {
    if (mode !== MODE_KERNEL && mode !== MODE_USER) {
      return this.#builder.frame({ name: '[guest or hypervisor]', binary: '[unknown]', kind: 'kernel' });
    }
    const version = mode === MODE_KERNEL ? KERNEL_VERSION : process.space.version;
    const slot = Math.imul((address | 0) + Math.imul(version, 0x632be5ab), 0x9e3779b1) >>> 16;
    if (this.#slotAddress[slot] !== address || this.#slotVersion[slot] !== version) {
      this.#slotAddress[slot] = address;
      this.#slotVersion[slot] = version;
      this.#slotFrame[slot] = this.#lookUp(address, mode, process);
    }
    return this.#slotFrame[slot];
  }

  #lookUp(address: number, mode: number, process: Process): number {
    const { symbols } = this.#builder;
    if (mode === MODE_KERNEL) return symbols.kernelFrame(address);
    const mapping = process.space.find(address);
    return mapping?.binary.isUprobePage ? NO_FRAME : symbols.userFrame(mapping, address, process.pid);
  }
}
