/**
 * The DWARF expressions that unwind tables use: for PLT stubs, realigned stacks and hand-written assembly.
 * None of those branches, so branches are refused, and every expression ends.
 */
import { Cursor } from './cursor.ts';

const MAX_EXPRESSION_BYTES = 128;
const OP = {
  deref: 0x06,
  const1u: 0x08,
  const8s: 0x0f,
  constu: 0x10,
  consts: 0x11,
  dup: 0x12,
  drop: 0x13,
  plusUconst: 0x23,
  lit0: 0x30,
  lit31: 0x4f,
  breg0: 0x70,
  breg31: 0x8f,
} as const;
const CONSTANT_BYTES = [1, 2, 4, 8] as const;

const BINARY_OPERATIONS: Partial<Record<number, (a: number, b: number) => number>> = {
  0x1a: (a, b) => (Number.isFinite(a + b) ? Number(BigInt(a) & BigInt(b)) : NaN),
  0x1c: (a, b) => a - b,
  0x1e: (a, b) => a * b,
  0x22: (a, b) => a + b,
  0x24: (a, b) => (b >= 0 ? a * 2 ** b : NaN),
  0x29: (a, b) => Number(a === b),
  0x2a: (a, b) => Number(a >= b),
  0x2b: (a, b) => Number(a > b),
  0x2c: (a, b) => Number(a <= b),
  0x2d: (a, b) => Number(a < b),
  0x2e: (a, b) => Number(a !== b),
};

/** Both give NaN for what is not known. */
export interface ExpressionContext {
  register(register: number): number;
  word(address: number): number;
}

/** NaN when the expression is damaged, or needs what is not known. */
export function evaluate(expression: DataView | undefined, context: ExpressionContext, cfa = NaN): number {
  if (!expression || expression.byteLength > MAX_EXPRESSION_BYTES) return NaN;
  const cursor = new Cursor(expression);
  const stack = [cfa];
  const pop = (): number => stack.pop() ?? NaN;
  try {
    while (cursor.at < cursor.end) {
      const op = cursor.byte();
      if (op >= OP.breg0 && op <= OP.breg31) stack.push(context.register(op - OP.breg0) + cursor.sleb());
      else if (op >= OP.lit0 && op <= OP.lit31) stack.push(op - OP.lit0);
      else if (op >= OP.const1u && op <= OP.const8s) {
        const sizeBytes = CONSTANT_BYTES[(op - OP.const1u) >> 1];
        stack.push(op & 1 ? cursor.signed(sizeBytes) : cursor.unsigned(sizeBytes));
      } else if (op === OP.deref) stack.push(context.word(pop()));
      else if (op === OP.constu) stack.push(cursor.uleb());
      else if (op === OP.consts) stack.push(cursor.sleb());
      else if (op === OP.plusUconst) stack.push(pop() + cursor.uleb());
      else if (op === OP.dup) stack.push(stack.at(-1) ?? NaN);
      else if (op === OP.drop) pop();
      else {
        const operation = BINARY_OPERATIONS[op];
        if (!operation) return NaN;
        const right = pop();
        stack.push(operation(pop(), right));
      }
    }
  } catch (error) {
    if (error instanceof RangeError) return NaN;
    throw error;
  }
  return pop();
}
