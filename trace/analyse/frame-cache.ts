/** Turns addresses into frames. Most new chains are made of addresses that were seen before. */
import type { Frame } from '../model.ts';
import { MODE_KERNEL, MODE_USER } from '../read/format.ts';
import type { TraceBuilder } from './builder.ts';
import type { CallChain } from './call-chain.ts';
import { MISSING } from './pair-map.ts';
import type { Process } from './tasks.ts';

/** A slot is {f64 address, i32 version of the address space, i32 frame}, so a hit reads one cache line. */
const SLOT_BYTES = 16;
const SLOT_BITS = 16;
const KERNEL_VERSION = -1;
/** The kernel runs a probed instruction on a page of its own, which is not a function of the program. */
const NO_FRAME = MISSING;
const FOREIGN: Frame = { name: '[guest or hypervisor]', binary: '[unknown]', kind: 'kernel' };

export class FrameCache {
  readonly #builder: TraceBuilder;
  readonly #slots = new ArrayBuffer(SLOT_BYTES << SLOT_BITS);
  readonly #doubles = new Float64Array(this.#slots);
  readonly #ints = new Int32Array(this.#slots);

  constructor(builder: TraceBuilder) {
    this.#builder = builder;
  }

  /** Writes the chain's frames, outermost first, and returns where they end. */
  write(
    { addresses, modes, length }: CallChain,
    process: Process,
    frames: Int32Array,
    start: number,
  ): number {
    let end = start;
    for (let index = length - 1; index >= 0; index--) {
      const frame = this.frameOf(addresses[index], modes[index], process);
      if (frame !== NO_FRAME) frames[end++] = frame;
    }
    return end;
  }

  frameOf(address: number, mode: number, process: Process): number {
    if (mode !== MODE_KERNEL && mode !== MODE_USER) return this.#builder.frame(FOREIGN);
    const ints = this.#ints;
    const version = mode === MODE_KERNEL ? KERNEL_VERSION : process.space.version;
    const slot = Math.imul((address | 0) ^ Math.imul(version, 0x632be5ab), 0x9e3779b1) >>> (32 - SLOT_BITS);
    if (this.#doubles[2 * slot] !== address || ints[4 * slot + 2] !== version) {
      this.#doubles[2 * slot] = address;
      ints[4 * slot + 2] = version;
      ints[4 * slot + 3] = this.#lookUp(address, mode, process);
    }
    return ints[4 * slot + 3];
  }

  #lookUp(address: number, mode: number, process: Process): number {
    const { symbols } = this.#builder;
    if (mode === MODE_KERNEL) return symbols.kernelFrame(address);
    const mapping = process.space.find(address);
    return mapping?.binary.isUprobePage ? NO_FRAME : symbols.userFrame(mapping, address, process.pid);
  }
}
