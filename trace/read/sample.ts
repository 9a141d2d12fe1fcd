import type { PerfEvent } from './event.ts';
import { SAMPLE_BRANCH_STACK, SAMPLE_REGS_USER, SAMPLE_STACK_USER, viewOf } from './format.ts';

const BEYOND_ANY_RECORD = 0x10000;
/** What `decodeRest` reads. */
export const LATER_FIELDS = SAMPLE_BRANCH_STACK | SAMPLE_REGS_USER | SAMPLE_STACK_USER;

/** A u32 that counts things within a record. A wrong one leads past the record's end, where it is noticed. */
export function countAt(view: DataView, at: number, end: number): number {
  const count = at + 4 > end ? -1 : view.getInt32(at, true);
  return count >>> 16 === 0 ? count : BEYOND_ANY_RECORD;
}

/** The same as a u64. */
export const longCountAt = (view: DataView, at: number, end: number): number =>
  countAt(view, at + 4, end) === 0 ? countAt(view, at, end) : BEYOND_ANY_RECORD;

/**
 * The sample being visited. There is one such object per file and it is overwritten for each sample, as are
 * the bytes that it points into: copy what you keep. Names that end in `At` are offsets into `bytes`.
 */
export class Sample {
  event: PerfEvent;
  /** -1 when not recorded, as are `tid` and `cpu`. */
  pid = -1;
  tid = -1;
  cpu = -1;
  /** Since the origin; 0 when the event has no time. */
  timeNs = NaN;
  period = NaN;
  /** MODE_KERNEL, MODE_USER, or a guest's or hypervisor's. */
  mode = 0;

  bytes: Buffer = Buffer.alloc(0);
  view: DataView = viewOf(this.bytes);
  recordAt = 0;
  recordEnd = 0;
  /** u64 addresses and context markers, innermost first. */
  chainAt = 0;
  chainLength = 0;
  /** A tracepoint's payload, for `Field` to read. */
  rawAt = 0;
  rawBytes = 0;
  /** The part of the record that holds user registers and the stack copy, with their sizes. */
  userStateAt = 0;
  userStateEnd = 0;
  /** 0 with no registers (a kernel thread), 1 for a 32-bit process, 2 for a 64-bit one. */
  registersAbi = 0;
  /** One u64 for each bit of `event.userRegisterMask`. */
  registersAt = 0;
  /** A copy of the user stack, from the stack pointer up. */
  stackAt = 0;
  stackBytes = 0;

  constructor(event: PerfEvent) {
    this.event = event;
  }

  /** Reads the fields that follow the raw payload, and returns where they end. */
  decodeRest(event: PerfEvent, start: number, end: number): number {
    const { view } = this;
    const type = event.sampleType;
    let at = start;
    if (type & SAMPLE_BRANCH_STACK)
      at += event.branchHeaderBytes + longCountAt(view, at, end) * event.branchBytes;
    this.userStateAt = at;
    this.registersAbi = 0;
    this.stackBytes = 0;
    if (type & SAMPLE_REGS_USER) {
      this.registersAbi = longCountAt(view, at, end);
      this.registersAt = at + 8;
      at += this.registersAbi === 0 ? 8 : 8 + 8 * event.userRegisterCount;
    }
    if (type & SAMPLE_STACK_USER) {
      // The room that was set aside, the bytes, and then how many of them the kernel could fill.
      const roomBytes = longCountAt(view, at, end);
      this.stackAt = at + 8;
      at += 8 + roomBytes;
      if (roomBytes > 0) {
        this.stackBytes = Math.min(roomBytes, longCountAt(view, at, end));
        at += 8;
      }
    }
    return (this.userStateEnd = at);
  }
}
