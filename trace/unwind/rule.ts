/**
 * How to get from a frame to its caller's, reduced from DWARF's table of every register to those that lead up
 * the stack. The canonical frame address (CFA) is the stack pointer that the caller had before the call.
 *
 *              │ caller's frame  │
 *      CFA ──► ├─────────────────┤
 *              │ return address  │  CFA - 8 on x86-64
 *      fp  ──► │ caller's fp     │  together a frame record, in code that keeps frame pointers
 *              │ locals          │
 *      sp  ──► └─────────────────┘
 */
import type { Machine } from './machines.ts';

/** Where the value that a register had in the caller is. */
export interface Location {
  kind: 'same' | 'undefined' | 'at-cfa' | 'is-cfa' | 'register' | 'at-expression' | 'is-expression';
  /** An offset from the CFA, or a register. */
  value: number;
  expression: DataView | undefined;
}

export interface Rule {
  kind:
    | 'table'
    /** Code that is known to keep frame pointers: Go's, and that of JIT compilers. */
    | 'frame-pointer'
    /** Nothing is known. The frame pointer is tried. */
    | 'no-table'
    /** The trampoline to which a signal handler returns. */
    | 'signal'
    | 'outermost';
  cfaRegister: number;
  cfaOffset: number;
  cfaExpression: DataView | undefined;
  returnAddress: Location;
  fp: Location;
  base: Location;
  /** A better rule for the innermost frame, which may be in a prologue. */
  whenInnermost: Rule | undefined;
}

export function location(kind: Location['kind'], value = 0, expression?: DataView): Location {
  return { kind, value, expression };
}

export const SAME = location('same');

/** Every rule is made here, so that all have one shape and the unwinder's loop stays monomorphic. */
export function makeRule(kind: Rule['kind'], parts: Partial<Rule> = {}): Rule {
  return {
    kind,
    cfaRegister: parts.cfaRegister ?? -1,
    cfaOffset: parts.cfaOffset ?? 0,
    cfaExpression: parts.cfaExpression,
    returnAddress: parts.returnAddress ?? SAME,
    fp: parts.fp ?? SAME,
    base: parts.base ?? SAME,
    whenInnermost: parts.whenInnermost,
  };
}

export const FRAME_POINTER = makeRule('frame-pointer');
export const NO_TABLE = makeRule('no-table');
export const SIGNAL = makeRule('signal');
export const OUTERMOST = makeRule('outermost');

/** For a function that has only moved the stack pointer down by `frameBytes` since it was called. */
export function entryRule(machine: Machine, frameBytes = 0): Rule {
  return makeRule('table', {
    cfaRegister: machine.sp,
    cfaOffset: machine.returnAddressBytes + frameBytes,
    returnAddress: machine.lr < 0 ? location('at-cfa', -8) : SAME,
  });
}

/** Whether the stack is as it is at a function's first instruction, at a `ret` and at a tail call. */
export function isFrameEmpty(rule: Rule, machine: Machine): boolean {
  return (
    rule.kind === 'table' &&
    rule.cfaExpression === undefined &&
    rule.cfaRegister === machine.sp &&
    rule.cfaOffset === machine.returnAddressBytes
  );
}

/** Whether the frame pointer points at this frame's own record. */
export function hasFrameRecord(rule: Rule, machine: Machine): boolean {
  if (rule.kind !== 'table') return rule.kind === 'frame-pointer';
  const { fp, returnAddress } = rule;
  if (fp.kind !== 'at-cfa' || returnAddress.kind !== 'at-cfa' || returnAddress.value !== fp.value + 8)
    return false;
  // On arm64, GCC describes the CFA by sp even where it keeps a frame pointer.
  return machine.lr >= 0 || rule.cfaRegister === machine.fp;
}
