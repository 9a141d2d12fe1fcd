/** The probe hits of a capture's recordings, as columns. */
import { basename } from 'node:path';
import type { ProbeManifest } from '../../../contract/probe-manifest.ts';
import type { Sample } from '../../read/sample.ts';
import { inOrder, sortedOrder } from '../../symbols/bytes.ts';
import type { TraceBuilder } from '../builder.ts';
import { FIRST_CAPACITY, GROWTH, widened } from '../column.ts';

/** In place of a site: the thread has ended or run exec, and its open calls with it. */
export const THREAD_ENDS = -1;

/*
 * A payload ends with our fields, which the kernel packs: u32 site, then u64 sp, ra, g and to. Before them
 * come 8 common bytes and the probe's address, or two addresses for a return probe. The offsets are fixed so
 * that a file can be read whose perf was killed before it wrote the events' formats.
 */
const PROBE_ADDRESS_AT = 8;
const SITE_AT = 16;
const RETURN_PROBE_SHIFT = 8;
const RETURN_PROBE_BYTES = 60;
const [SP, RA, G, TO] = [4, 12, 20, 28];
const FIELDS_BYTES = 36;
const MAX_CPUS = 8192;

/** The low 48 bits: exact in a double, and free of a kernel address's sign and of arm64's signatures. */
const addressAt = (view: DataView, at: number): number =>
  view.getUint16(at + 4, true) * 2 ** 32 + view.getUint32(at, true);

/** The hits of one file, in order of time. The columns are longer than `length`. */
export class Hits {
  length = 0;
  timeNs = new Float64Array(FIRST_CAPACITY);
  site = new Int32Array(FIRST_CAPACITY);
  thread = new Int32Array(FIRST_CAPACITY);
  /** Grows towards a stack's outermost frame, and is the same at a call's entry and exit. */
  position = new Float64Array(FIRST_CAPACITY);
  returnAddress = new Float64Array(FIRST_CAPACITY);
  /** Zero outside Go. */
  goroutine = new Float64Array(FIRST_CAPACITY);
  /** Spans of time in which hits are missing. */
  readonly gaps: { fromNs: number; toNs: number }[] = [];
  readonly #lastOnCpuNs = new Float64Array(MAX_CPUS);
  #isAfterLoss = false;

  hasGapWithin(startNs: number, endNs: number): boolean {
    return this.gaps.length > 0 && this.gaps.some(({ fromNs, toNs }) => fromNs < endNs && toNs > startNs);
  }

  noteLoss(): void {
    this.#isAfterLoss = true;
  }

  /** The kernel reports a loss just before the next record that fits into the same CPU's buffer. */
  noteSample({ cpu, timeNs }: Sample): void {
    const slot = cpu & (MAX_CPUS - 1);
    if (this.#isAfterLoss) this.gaps.push({ fromNs: this.#lastOnCpuNs[slot], toNs: timeNs });
    this.#isAfterLoss = false;
    this.#lastOnCpuNs[slot] = timeNs;
  }

  push(timeNs: number, site: number, thread: number, position = 0, returnAddress = 0, goroutine = 0): void {
    const row = this.length++;
    if (row === this.site.length) this.#grow(GROWTH * row);
    this.timeNs[row] = timeNs;
    this.site[row] = site;
    this.thread[row] = thread;
    this.position[row] = position;
    this.returnAddress[row] = returnAddress;
    if (goroutine !== 0) this.goroutine[row] = goroutine;
  }

  /** On a busy machine a CPU's records can reach the file rounds late, after hits of their thread that followed. */
  sortByTime(): void {
    const { timeNs, length } = this;
    let row = 1;
    while (row < length && timeNs[row - 1] <= timeNs[row]) row++;
    if (row >= length) return;
    const order = sortedOrder(timeNs.subarray(0, length));
    for (const column of [
      timeNs,
      this.site,
      this.thread,
      this.position,
      this.returnAddress,
      this.goroutine,
    ]) {
      column.set(inOrder(column, order));
    }
  }

  #grow(capacity: number): void {
    this.timeNs = widened(this.timeNs, capacity);
    this.site = widened(this.site, capacity);
    this.thread = widened(this.thread, capacity);
    this.position = widened(this.position, capacity);
    this.returnAddress = widened(this.returnAddress, capacity);
    this.goroutine = widened(this.goroutine, capacity);
  }
}

/** Decides which hits of a file count, given the thread and the time. */
type Filter = (tid: number, timeNs: number) => boolean;

async function readFile(
  path: string,
  probes: ProbeManifest,
  builder: TraceBuilder,
  counts: Filter,
): Promise<Hits> {
  const hits = new Hits();
  const recording = builder.open(path);
  for (const event of recording.events) if (event.isTracepoint) event.name = 'probes';
  // A return probe fires after the return, which on x86 has popped the return address.
  const poppedBytes = builder.node.machine === 'x86_64' ? 8 : 0;

  function add({ view, rawAt, rawBytes, pid, tid, timeNs }: Sample): void {
    const isReturn = rawBytes >= RETURN_PROBE_BYTES;
    const at = rawAt + SITE_AT + (isReturn ? RETURN_PROBE_SHIFT : 0);
    const id = rawBytes >= SITE_AT + FIELDS_BYTES ? view.getUint32(at, true) : Infinity;
    if (id >= probes.sites.length || !counts(tid, timeNs)) return;
    const { stack, staysWithin, enters } = probes.sites[id];
    const thread = recording.threadOf(pid, tid);
    const sp = addressAt(view, at + SP);
    const ra = addressAt(view, at + RA);
    if (stack === 'goroutine') {
      // Go moves its stacks, so the position is counted from the top.
      return hits.push(timeNs, id, thread, sp - addressAt(view, at + TO), ra, addressAt(view, at + G));
    }
    if (staysWithin && enters === undefined) {
      const jump = addressAt(view, at + TO) - addressAt(view, rawAt + PROBE_ADDRESS_AT);
      if (staysWithin.some(([from, to]) => jump >= from && jump < to)) return;
    }
    hits.push(timeNs, id, thread, isReturn ? sp - poppedBytes : sp, ra);
  }

  await recording.read({
    sample(sample) {
      hits.noteSample(sample);
      if (sample.event.isTracepoint) add(sample);
    },
    lost: () => hits.noteLoss(),
    comm({ pid, tid, timeNs, exec }) {
      if (exec && hits.length > 0) hits.push(timeNs, THREAD_ENDS, recording.threadOf(pid, tid));
    },
  });
  hits.sortByTime();
  return hits;
}

/**
 * Where one file takes over from another, both see the same hits for a while. The kernel tells the newer
 * listener first, so each thread changes over at its first hit in the newer file.
 */
export async function readHits(
  paths: string[],
  probes: ProbeManifest,
  builder: TraceBuilder,
): Promise<Hits[]> {
  const byFile = new Map<string, Hits>();
  const changeovers = new Map<string, Map<number, number>>();
  const startNs = (fromMonotonicNs: string): number =>
    Number(BigInt(fromMonotonicNs) - (builder.originNs ?? 0n));

  for (const { file, succeeds } of probes.recordings.toReversed()) {
    const path = paths.find((each) => basename(each) === file);
    if (path === undefined) continue;
    const fromNs = Math.max(0, succeeds ? startNs(succeeds.fromMonotonicNs) : 0);
    const untilNs = changeovers.get(file);
    const firstNs = new Map(untilNs);
    if (succeeds) changeovers.set(succeeds.file, firstNs);
    const hits = await readFile(path, probes, builder, (tid, timeNs) => {
      if (timeNs < fromNs || (untilNs && timeNs >= (untilNs.get(tid) ?? Infinity))) return false;
      if (succeeds && timeNs < (firstNs.get(tid) ?? Infinity)) firstNs.set(tid, timeNs);
      return true;
    });
    byFile.set(file, hits);
  }

  for (const { succeeds, afterGap } of probes.recordings) {
    const before = succeeds && afterGap ? byFile.get(succeeds.file) : undefined;
    before?.gaps.push({
      fromNs: before.timeNs[before.length - 1] ?? 0,
      toNs: startNs(succeeds?.fromMonotonicNs ?? '0'),
    });
  }
  return [...byFile.values()];
}
