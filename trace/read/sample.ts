import { ABSENT, type PerfEvent } from './event.ts';
import {
  MISC_MODE_MASK,
  RECORD_MISC,
  SAMPLE_BRANCH_STACK,
  SAMPLE_CALLCHAIN,
  SAMPLE_RAW,
  SAMPLE_READ,
  SAMPLE_REGS_USER,
  SAMPLE_STACK_USER,
  u64,
  viewOf,
} from './format.ts';

const BEYOND_ANY_RECORD = 0x10000;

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

  /** Returns false when the fields do not fit in the record. */
  decode(event: PerfEvent, start: number, end: number): boolean {
    if (start + event.variableAt > end) return false;
    const { view } = this;
    this.event = event;
    this.recordAt = start;
    this.recordEnd = end;
    this.mode = view.getUint16(start + RECORD_MISC, true) & MISC_MODE_MASK;
    this.pid = event.pidAt === ABSENT ? -1 : view.getInt32(start + event.pidAt, true);
    this.tid = event.pidAt === ABSENT ? -1 : view.getInt32(start + event.pidAt + 4, true);
    this.cpu = event.cpuAt === ABSENT ? -1 : view.getInt32(start + event.cpuAt, true);
    this.period = event.periodAt === ABSENT ? event.defaultPeriod : u64(view, start + event.periodAt);

    const type = event.sampleType;
    let at = start + event.variableAt;
    if (type & SAMPLE_READ) {
      const values = event.readsGroup ? this.#countAt(at) : 1;
      at += (event.readsGroup ? 8 : 0) + event.readTimesBytes + values * event.readValueBytes;
    }
    this.chainLength = 0;
    if (type & SAMPLE_CALLCHAIN) {
      this.chainLength = this.#countAt(at);
      at += 8;
    }
    this.chainAt = at;
    at += 8 * this.chainLength;
    this.rawBytes = 0;
    if (type & SAMPLE_RAW) {
      this.rawBytes = at + 4 > end ? BEYOND_ANY_RECORD : view.getUint32(at, true);
      this.rawAt = at + 4;
      at += 4 + this.rawBytes;
    }
    if (type & SAMPLE_BRANCH_STACK) at += event.branchHeaderBytes + this.#countAt(at) * event.branchBytes;
    return this.#decodeUserState(at) <= end;
  }

  #decodeUserState(start: number): number {
    const type = this.event.sampleType;
    let at = start;
    this.registersAbi = 0;
    this.stackBytes = 0;
    if (type & SAMPLE_REGS_USER) {
      this.registersAbi = this.#countAt(at);
      this.registersAt = at + 8;
      at += this.registersAbi === 0 ? 8 : 8 + 8 * this.event.userRegisterCount;
    }
    if (type & SAMPLE_STACK_USER) {
      // The room that was set aside, the bytes, and then how many of them the kernel could fill.
      const roomBytes = this.#countAt(at);
      this.stackAt = at + 8;
      at += 8 + roomBytes;
      if (roomBytes > 0) {
        this.stackBytes = Math.min(roomBytes, this.#countAt(at));
        at += 8;
      }
    }
    this.userStateAt = start;
    this.userStateEnd = at;
    return at;
  }

  /** A u64 that counts things within the record. A wrong one leads past the end, which `decode` checks. */
  #countAt(at: number): number {
    if (at + 8 > this.recordEnd || this.view.getUint32(at + 4, true) !== 0) return BEYOND_ANY_RECORD;
    return Math.min(this.view.getUint32(at, true), BEYOND_ANY_RECORD);
  }
}
