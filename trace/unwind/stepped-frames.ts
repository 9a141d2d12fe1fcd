/**
 * The kernel runs a copy of a probed instruction in a page of its own, so a sample there does not say which function
 * it is in. That matters once a first instruction such as `sub $40, %rsp` has run: the return address is then
 * somewhere above, among stale ones. Other samples of the same call, taken at the function's entry, tell where.
 */
import type { Machine } from './machines.ts';
import type { Registers } from './registers.ts';
import type { Walker } from './walker.ts';

/** Both ABIs keep the stack pointer a multiple of this at every call. */
export const STACK_ALIGNMENT = 16;
/** On x86-64 the copy begins a slot of this size. */
const SLOT_BYTES = 128;
/** The two lengths of `sub $N, %rsp`. The kernel emulates `push`, and nothing else at an entry moves the stack. */
const SUBTRACTION_BYTES = [4, 7];
const MAX_FRAME_BYTES = 8192;
const MAX_GUESSES = 16;
const MAX_CALLS = 65_536;

export class SteppedFrames {
  /** By return address, the frame that the called function was seen to be about to make. */
  readonly #frameBytesOfCall = new Map<number, number>();
  readonly #machine: Machine;
  readonly #registers: Registers;
  readonly #walker: Walker;

  constructor(machine: Machine, registers: Registers, walker: Walker) {
    this.#machine = machine;
    this.#registers = registers;
    this.#walker = walker;
  }

  /** For a sample whose frame is empty. */
  learn(ip: number, returnAddress: number): void {
    if (this.#frameBytesOfCall.size === MAX_CALLS) this.#frameBytesOfCall.clear();
    for (const length of SUBTRACTION_BYTES) {
      const rule = this.#walker.ruleAt(ip + length);
      const frameBytes =
        rule?.cfaRegister === this.#machine.sp ? rule.cfaOffset - this.#machine.returnAddressBytes : 0;
      if (frameBytes > 0) {
        this.#frameBytesOfCall.set(returnAddress, frameBytes);
        return;
      }
    }
  }

  /** The sizes that the frame of a sample in the page may have, likeliest first. */
  guesses(ip: number): number[] {
    const registers = this.#registers;
    const { sp: spRegister, lr, returnAddressBytes } = this.#machine;
    if (lr < 0 && !SUBTRACTION_BYTES.includes(ip % SLOT_BYTES)) return [0];
    const sp = registers.sampled(spRegister);
    registers.rewind();

    const guesses: number[] = [];
    const first = (sp + returnAddressBytes) % STACK_ALIGNMENT;
    for (
      let bytes = first;
      bytes <= MAX_FRAME_BYTES && guesses.length < MAX_GUESSES;
      bytes += STACK_ALIGNMENT
    ) {
      const returnAddress = lr < 0 ? registers.returnAddress(sp + bytes) : registers.lr;
      if (this.#frameBytesOfCall.get(returnAddress) === bytes) return [bytes, ...guesses];
      if (this.#walker.mappingAt(returnAddress)) guesses.push(bytes);
    }
    return guesses;
  }
}
