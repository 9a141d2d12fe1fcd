/** The events of function_graph and of our return probes, on one CPU. */
import { isError } from '../../../contract/errno.ts';
import { i64 } from '../format.ts';
import type { Tracepoint } from '../tracepoint.ts';
import { type Extent, PageEvents } from './pages.ts';

const TID_AT = 4;

type Kind = 'entry' | 'exit' | 'return';

interface Layout {
  kind: Kind;
  addressAt: number;
  /** Of the depth, or of the value returned. */
  detailAt: number;
  callerAt?: number;
  sizeBytes: number;
}

const KINDS: Record<string, [kind: Kind, address: string, detail: string]> = {
  funcgraph_entry: ['entry', 'func', 'depth'],
  funcgraph_exit: ['exit', 'func', 'depth'],
  kernel_return: ['return', '__probe_func', 'value'],
};

function layoutOf({ name, fields }: Tracepoint): Layout | undefined {
  if (!Object.hasOwn(KINDS, name)) return undefined;
  const [kind, ...names] = KINDS[name];
  const [addressAt, detailAt] = names.map((each) => fields.get(each)?.offset);
  if (addressAt === undefined || detailAt === undefined) return undefined;
  const callerAt = fields.get('__probe_ret_ip')?.offset;
  const sizeBytes = Math.max(addressAt + 8, detailAt + (kind === 'return' ? 8 : 4), (callerAt ?? 0) + 8);
  return { kind, addressAt, detailAt, callerAt, sizeBytes };
}

/** A cursor. Addresses are signed, which makes the kernel's exact in a double. */
export class GraphEvents implements Disposable {
  kind: Kind = 'entry';
  timeNs = 0;
  tid = 0;
  address = 0;
  /** Of an entry or an exit. */
  depth = 0;
  /** Of a return: where to, and its error or zero. */
  caller = 0;
  errno = 0;
  readonly #events: PageEvents;
  readonly #layouts: Map<number, Layout | undefined>;

  constructor(extent: Extent, pageBytes: number, formats: Tracepoint[], originNs: bigint) {
    this.#layouts = new Map(formats.map((format) => [format.id, layoutOf(format)]));
    this.#events = new PageEvents(extent, pageBytes, originNs);
  }

  next(): boolean {
    const events = this.#events;
    while (events.next()) {
      const { view, at, sizeBytes } = events;
      const layout = sizeBytes >= 8 ? this.#layouts.get(view.getUint16(at, true)) : undefined;
      if (layout === undefined || sizeBytes < layout.sizeBytes) continue;
      this.kind = layout.kind;
      this.timeNs = events.timeNs;
      this.tid = view.getInt32(at + TID_AT, true);
      this.address = i64(view, at + layout.addressAt);
      const detail = view.getInt32(at + layout.detailAt, true);
      if (layout.kind !== 'return') {
        this.depth = detail;
        return true;
      }
      // A function that returns an int leaves the upper half zero.
      const upper = view.getInt32(at + layout.detailAt + 4, true);
      this.errno = isError(detail) && (upper === 0 || upper === -1) ? -detail : 0;
      this.caller = layout.callerAt === undefined ? 0 : i64(view, at + layout.callerAt);
      return true;
    }
    return false;
  }

  [Symbol.dispose](): void {
    this.#events[Symbol.dispose]();
  }
}
