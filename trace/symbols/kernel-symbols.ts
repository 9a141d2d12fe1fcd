/** The kernel's, its modules' and BPF programs' functions, from lines of `ADDRESS TYPE NAME[\t[MODULE]]`. */
import { floorIndex, inOrder, sortedOrder } from './bytes.ts';
import { HexReader, MAX_TEXT_SYMBOLS, SPACE, lineEnd } from './text-table.ts';

export const KERNEL = '[kernel]';
const MAX_LINE_BYTES = 1024;
/** kallsyms gives no sizes. A function ends at the next symbol, and the last of a module no further than this. */
const MAX_FUNCTION_BYTES = 256 * 1024;
const END_MARKERS = new Set(['_etext', '_einittext']);

export interface KernelSymbol {
  name: string;
  /** `[kernel]`, or a module such as `[ext4]` or `[bpf]`. */
  binary: string;
}

export class KernelSymbols {
  readonly #text: Buffer;
  readonly #starts: Float64Array;
  readonly #typeAt: Float64Array;
  #shift = 0;

  constructor(text: Buffer) {
    const starts: number[] = [];
    const typeAt: number[] = [];
    const fields = new HexReader(text);
    for (
      ;
      fields.at < text.length && starts.length < MAX_TEXT_SYMBOLS;
      fields.at = lineEnd(text, fields.at) + 1
    ) {
      const start = fields.next();
      if (!start || text[fields.at + 1] !== SPACE) continue;
      starts.push(start);
      typeAt.push(fields.at);
    }
    const order = sortedOrder(new Float64Array(starts));
    this.#text = text;
    this.#starts = inOrder(starts, order);
    this.#typeAt = inOrder(typeAt, order);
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
