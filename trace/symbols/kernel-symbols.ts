/** The kernel's, its modules' and BPF programs' functions, from lines of `ADDRESS TYPE NAME[\t[MODULE]]`. */
import { floorIndex, inOrder, sortedOrder } from './bytes.ts';
import { HexReader, MAX_TEXT_SYMBOLS, NEWLINE, SPACE, lineEnd } from './text-table.ts';

export const KERNEL = '[kernel]';
const MIN_LINE_BYTES = 4;
const MAX_LINE_BYTES = 1024;
/** kallsyms gives no sizes. A function ends at the next symbol, and the last of a module no further than this. */
const MAX_FUNCTION_BYTES = 256 * 1024;
const END_MARKERS = new Set(['_etext', '_einittext']);

export interface KernelSymbol {
  name: string;
  /** `[kernel]`, or a module such as `[ext4]` or `[bpf]`. */
  binary: string;
}

/** Returns how many it found. */
function findSymbols(text: Buffer, starts: Float64Array, typeAt: Float64Array): number {
  const fields = new HexReader(text);
  let count = 0;
  while (fields.at < text.length && count < starts.length) {
    const start = fields.next();
    let at = fields.at;
    if (start && text[at + 1] === SPACE) {
      starts[count] = start;
      typeAt[count++] = at;
    }
    // Lines are too short for indexOf to pay for its call.
    while (at < text.length && text[at] !== NEWLINE) at++;
    fields.at = at + 1;
  }
  return count;
}

/** How many values at the front a sort would leave where they are. */
function orderedPart(values: Float64Array): number {
  let run = Math.min(1, values.length);
  while (run < values.length && values[run - 1] <= values[run]) run++;
  const lowestLater = values.subarray(run).reduce((lowest, value) => Math.min(lowest, value), Infinity);
  return floorIndex(values.subarray(0, run), lowestLater) + 1;
}

export class KernelSymbols {
  readonly #text: Buffer;
  readonly #starts: Float64Array;
  readonly #typeAt: Float64Array;
  #shift = 0;

  constructor(text: Buffer) {
    const capacity = Math.min(Math.ceil(text.length / MIN_LINE_BYTES), MAX_TEXT_SYMBOLS);
    const starts = new Float64Array(capacity);
    const typeAt = new Float64Array(capacity);
    const count = findSymbols(text, starts, typeAt);
    // The kernel lists its own in order, and then those of modules and BPF programs, which lie above them.
    const from = orderedPart(starts.subarray(0, count));
    const order = sortedOrder(starts.subarray(from, count));
    starts.set(inOrder(starts.subarray(from), order), from);
    typeAt.set(inOrder(typeAt.subarray(from), order), from);
    this.#text = text;
    this.#starts = starts.subarray(0, count);
    this.#typeAt = typeAt.subarray(0, count);
  }

  /** As when kptr_restrict has turned every address into zero. */
  get isEmpty(): boolean {
    return this.#starts.length === 0;
  }

  /** For a recording from another boot, where the kernel had `symbol` at `address`. False if it has no such symbol. */
  relocate(symbol: string, address: number): boolean {
    const at = this.#text.indexOf(` ${symbol}\n`);
    const index = at < 0 ? -1 : this.#typeAt.indexOf(at - 1);
    if (index >= 0) this.#shift = this.#starts[index] - address;
    return index >= 0;
  }

  /** Of aliases, the last that is listed, as in perf. */
  find(recordedAddress: number): KernelSymbol | undefined {
    const address = recordedAddress + this.#shift;
    const index = floorIndex(this.#starts, address);
    if (index < 0 || address - this.#starts[index] >= MAX_FUNCTION_BYTES) return undefined;
    const at = this.#typeAt[index];
    const line = this.#text.toString('utf8', at, Math.min(lineEnd(this.#text, at), at + MAX_LINE_BYTES));
    const [type, name, binary = KERNEL] = line.trim().split(/\s+/);
    if (!'tTwW'.includes(type) || !name || END_MARKERS.has(name)) return undefined;
    // Modules do not move with the kernel: in another boot they were somewhere else.
    return this.#shift === 0 || binary === KERNEL ? { name, binary } : undefined;
  }
}
