/** Runs the DW_CFA instructions of a function up to an address, following only the registers of a Rule. */
import { Cursor } from './cursor.ts';
import type { FrameSection, FunctionEntry } from './frame-section.ts';
import type { Machine } from './machines.ts';
import { OUTERMOST, SAME, SIGNAL, location, makeRule, type Location, type Rule } from './rule.ts';

const MAX_REMEMBERED_STATES = 64;

/** The first three are in the top two bits of a byte, with their operand below. */
const CFA = {
  advanceLoc: 0x40,
  offset: 0x80,
  restore: 0xc0,
  nop: 0x00,
  setLoc: 0x01,
  advanceLoc1: 0x02,
  advanceLoc2: 0x03,
  advanceLoc4: 0x04,
  offsetExtended: 0x05,
  restoreExtended: 0x06,
  undefined: 0x07,
  sameValue: 0x08,
  register: 0x09,
  rememberState: 0x0a,
  restoreState: 0x0b,
  defCfa: 0x0c,
  defCfaRegister: 0x0d,
  defCfaOffset: 0x0e,
  defCfaExpression: 0x0f,
  expression: 0x10,
  offsetExtendedSf: 0x11,
  defCfaSf: 0x12,
  defCfaOffsetSf: 0x13,
  valOffset: 0x14,
  valOffsetSf: 0x15,
  valExpression: 0x16,
  negateRaStateWithPc: 0x2c,
  negateRaState: 0x2d,
  argsSize: 0x2e,
} as const;

/** Throws a RangeError when the program is damaged. */
export function ruleFromProgram(
  section: FrameSection,
  entry: FunctionEntry,
  address: number,
  machine: Machine,
): Rule {
  if (entry.common.isSignalFrame) return SIGNAL;
  const program = new FrameProgram(section, entry, machine);
  program.run(entry.common.programAt, entry.common.programEnd, Infinity);
  program.initial = makeRule('table', program.row);
  program.run(entry.programAt, entry.programEnd, address);
  return program.row.returnAddress.kind === 'undefined' ? OUTERMOST : program.row;
}

class FrameProgram {
  row = makeRule('table');
  /** The row after the common entry's program, to which `restore` goes back. */
  initial = this.row;
  readonly #remembered: Rule[] = [];
  readonly #section: FrameSection;
  readonly #entry: FunctionEntry;
  readonly #machine: Machine;

  constructor(section: FrameSection, entry: FunctionEntry, machine: Machine) {
    this.#section = section;
    this.#entry = entry;
    this.#machine = machine;
  }

  run(programAt: number, programEnd: number, target: number): void {
    const { codeFactor, pointerEncoding } = this.#entry.common;
    const cursor = new Cursor(this.#section.view, programAt, programEnd);
    for (let address = this.#entry.start; address <= target && cursor.at < programEnd;) {
      const byte = cursor.byte();
      const opcode = byte & 0xc0 || byte;
      if (opcode === CFA.advanceLoc) address += (byte & 0x3f) * codeFactor;
      else if (opcode === CFA.advanceLoc1) address += cursor.unsigned(1) * codeFactor;
      else if (opcode === CFA.advanceLoc2) address += cursor.unsigned(2) * codeFactor;
      else if (opcode === CFA.advanceLoc4) address += cursor.unsigned(4) * codeFactor;
      else if (opcode === CFA.setLoc) address = this.#section.readPointer(cursor, pointerEncoding);
      else if (!this.#changeFrame(opcode, cursor)) this.#changeRegister(opcode, byte & 0x3f, cursor);
    }
  }

  /** False when the instruction is about one register. */
  #changeFrame(opcode: number, cursor: Cursor): boolean {
    const { row } = this;
    const { dataFactor } = this.#entry.common;
    switch (opcode) {
      case CFA.defCfa:
      case CFA.defCfaSf:
      case CFA.defCfaRegister:
        row.cfaRegister = cursor.uleb();
        row.cfaExpression = undefined;
        if (opcode === CFA.defCfa) row.cfaOffset = cursor.uleb();
        if (opcode === CFA.defCfaSf) row.cfaOffset = cursor.sleb() * dataFactor;
        return true;
      case CFA.defCfaOffset:
        row.cfaOffset = cursor.uleb();
        return true;
      case CFA.defCfaOffsetSf:
        row.cfaOffset = cursor.sleb() * dataFactor;
        return true;
      case CFA.defCfaExpression:
        row.cfaExpression = cursor.block();
        return true;
      case CFA.rememberState:
        if (this.#remembered.push(makeRule('table', row)) > MAX_REMEMBERED_STATES)
          throw new RangeError('states are nested too deeply');
        return true;
      case CFA.restoreState:
        this.row = this.#remembered.pop() ?? row;
        return true;
      case CFA.argsSize:
        cursor.uleb();
        return true;
      default:
        // Whether a return address is signed does not matter: its code is masked off either way.
        return opcode === CFA.nop || opcode === CFA.negateRaState || opcode === CFA.negateRaStateWithPc;
    }
  }

  #changeRegister(opcode: number, operand: number, cursor: Cursor): void {
    const register = opcode === CFA.offset || opcode === CFA.restore ? operand : cursor.uleb();
    const place = this.#readLocation(opcode, cursor);
    const { row, initial } = this;
    if (register === this.#entry.common.returnRegister) row.returnAddress = place ?? initial.returnAddress;
    else if (register === this.#machine.fp) row.fp = place ?? initial.fp;
    else if (register === this.#machine.base) row.base = place ?? initial.base;
  }

  /** Undefined for `restore`. */
  #readLocation(opcode: number, cursor: Cursor): Location | undefined {
    const { dataFactor } = this.#entry.common;
    switch (opcode) {
      case CFA.offset:
      case CFA.offsetExtended:
        return location('at-cfa', cursor.uleb() * dataFactor);
      case CFA.offsetExtendedSf:
        return location('at-cfa', cursor.sleb() * dataFactor);
      case CFA.valOffset:
        return location('is-cfa', cursor.uleb() * dataFactor);
      case CFA.valOffsetSf:
        return location('is-cfa', cursor.sleb() * dataFactor);
      case CFA.restore:
      case CFA.restoreExtended:
        return undefined;
      case CFA.undefined:
        return location('undefined');
      case CFA.sameValue:
        return SAME;
      case CFA.register:
        return location('register', cursor.uleb());
      case CFA.expression:
        return location('at-expression', 0, cursor.block());
      case CFA.valExpression:
        return location('is-expression', 0, cursor.block());
      default:
        throw new RangeError(`unknown instruction 0x${opcode.toString(16)}`);
    }
  }
}
