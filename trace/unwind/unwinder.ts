/** Turns a sample's user registers and copy of the stack into the addresses of its frames. */
import type { Warning } from '../../contract/summary.ts';
import type { CodeMap } from '../symbols/binary.ts';
import { truncationWarnings, type UnwindEnd } from './ends.ts';
import { MACHINES, type Machine } from './machines.ts';
import { Registers } from './registers.ts';
import { NO_TABLE, entryRule, isFrameEmpty, type Rule } from './rule.ts';
import { Walker } from './walker.ts';

/** Both ABIs keep the stack pointer a multiple of this at every call. */
const STACK_ALIGNMENT = 16;
/** The kernel copies a probed instruction to the start of a slot of this size on x86-64. */
const UPROBE_SLOT_BYTES = 128;
const MAX_FIRST_INSTRUCTION_FRAME_BYTES = 4096;
const MAX_GUESSES = 16;
/** How many frames of the C library may lie beyond `main` or a thread's start. */
const START_UP_FRAMES = 3;

/** Undefined when the machine is not supported, or the samples lack the stack or instruction pointer. */
export function createUnwinder(machineName: string, sampledRegisters: bigint): Unwinder | undefined {
  const machine = MACHINES[machineName === 'arm64' ? 'aarch64' : machineName];
  if (!machine) return undefined;
  const isSampled = (register: number): boolean =>
    ((sampledRegisters >> BigInt(machine.perfRegisters[register])) & 1n) === 1n;
  return isSampled(machine.sp) && isSampled(machine.ip) ? new Unwinder(machine, sampledRegisters) : undefined;
}

const isPlausible = (end: UnwindEnd): boolean => end !== 'bad-frame' && end !== 'no-table';

export class Unwinder {
  /** The last sample's frames, innermost first, each an address inside its function. */
  readonly addresses: Float64Array;
  end: UnwindEnd = 'whole';
  readonly #ends = { whole: 0, 'copy-too-short': 0, 'no-table': 0, 'bad-frame': 0, 'too-deep': 0 };
  readonly #machine: Machine;
  readonly #registers: Registers;
  readonly #walker: Walker;
  readonly #atEntry: Rule;

  constructor(machine: Machine, sampledRegisters: bigint) {
    this.#machine = machine;
    this.#registers = new Registers(machine, sampledRegisters);
    this.#walker = new Walker(machine, this.#registers);
    this.#atEntry = entryRule(machine);
    this.addresses = this.#walker.addresses;
  }

  /**
   * Returns the number of frames. The offsets are into `view`: of the first register, of the copy, and of the user
   * part of the kernel's own call chain, if the sample has one.
   */
  unwind(
    code: CodeMap,
    view: DataView,
    registersAt: number,
    stackAt: number,
    stackBytes: number,
    chainAt = 0,
    chainLength = 0,
  ): number {
    this.#registers.setSample(view, registersAt, stackAt, stackBytes);
    this.#walker.setSample(code, chainAt, chainLength);
    const ip = this.#registers.sampled(this.#machine.ip);
    const isStepping = this.#walker.mappingAt(ip)?.binary.isUprobePage;
    const end = isStepping ? this.#walkFromUprobePage(ip) : this.#walkFromCode(ip);
    this.end = end === 'whole' || this.#reachedStartUpCode() ? 'whole' : end;
    this.#ends[this.end]++;
    return this.#walker.count;
  }

  warnings(): Warning[] {
    return truncationWarnings(this.#ends);
  }

  /**
   * The rule at `ip` is wrong in two cases, in both of which the frame is empty. A probe's int3 leaves `ip` one byte
   * on, as if the `push` or `ret` under it had run. And assembly without tables seldom makes a frame.
   */
  #walkFromCode(ip: number): UnwindEnd {
    const walker = this.#walker;
    const machine = this.#machine;
    const found = walker.ruleAt(ip) ?? NO_TABLE;
    const rule = found.whenInnermost ?? found;
    const sp = this.#registers.sampled(machine.sp);
    const isMisaligned = rule.cfaRegister === machine.sp && (sp + rule.cfaOffset) % STACK_ALIGNMENT !== 0;
    const end = walker.walk(rule);
    if (isPlausible(end) && !isMisaligned && rule.kind !== 'no-table') return end;

    const before = machine.lr < 0 ? walker.ruleAt(ip - 1) : undefined;
    const mayBeTrapped = before !== undefined && isFrameEmpty(before.whenInnermost ?? before, machine);
    if (isFrameEmpty(rule, machine) || !(mayBeTrapped || rule.kind === 'no-table')) return end;
    const isAlignedAsAtEntry = (sp + machine.returnAddressBytes) % STACK_ALIGNMENT === 0;
    if (isPlausible(end) && !(isAlignedAsAtEntry && machine.lr < 0)) return end;

    const endIfEmpty = walker.walk(this.#atEntry);
    if (!isPlausible(endIfEmpty) || walker.count < 2) return walker.walk(rule);
    if (mayBeTrapped) this.addresses[0] = ip - 1;
    return endIfEmpty;
  }

  /**
   * The kernel runs a copy of the probed instruction in a page of its own. Before that the frame is empty. After it,
   * a function's first instruction may have made a frame, whose size is found by trying each in turn.
   */
  #walkFromUprobePage(ip: number): UnwindEnd {
    const walker = this.#walker;
    const registers = this.#registers;
    const machine = this.#machine;
    const hasLinkRegister = machine.lr >= 0;
    const end = walker.walk(this.#atEntry);
    if (!hasLinkRegister && ip % UPROBE_SLOT_BYTES === 0) return end;
    const sp = registers.sampled(machine.sp);
    const misalignment = (sp + machine.returnAddressBytes) % STACK_ALIGNMENT;
    if (isPlausible(end) && misalignment === 0) return end;

    let guesses = 0;
    for (
      let frameBytes = STACK_ALIGNMENT - misalignment;
      frameBytes <= MAX_FIRST_INSTRUCTION_FRAME_BYTES && guesses < MAX_GUESSES;
      frameBytes += STACK_ALIGNMENT
    ) {
      if (!hasLinkRegister && !walker.mappingAt(registers.returnAddress(sp + frameBytes))) continue;
      guesses++;
      const endIfSo = walker.walk(entryRule(machine, frameBytes));
      if (isPlausible(endIfSo)) return endIfSo;
    }
    return walker.walk(this.#atEntry);
  }

  /** musl's start-up code has no tables and glibc's has no frame pointers, but nothing of the program is beyond it. */
  #reachedStartUpCode(): boolean {
    const { count } = this.#walker;
    for (let index = Math.max(0, count - START_UP_FRAMES); index < count; index++) {
      const address = this.addresses[index];
      const mapping = this.#walker.mappingAt(address);
      if (mapping?.binary.isStartUpCode(address - mapping.start + mapping.fileOffset)) return true;
    }
    return false;
  }
}
