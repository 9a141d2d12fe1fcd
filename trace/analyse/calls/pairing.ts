/**
 * Pairs exits with entries. A call is known by its place on the stack and its return address, not by the
 * order of hits, so that exceptions, longjmp, tail calls, coroutines and a recording that starts mid-call
 * never give a call another's end.
 */
import type { ProbeManifest, ProbeSite } from '../../../contract/probe-manifest.ts';
import type { Thread } from '../../model.ts';
import { type Hits, THREAD_ENDS } from './hits.ts';

export const OPEN = 0;
export const RETURNED = 1;
/** It ended by jumping into code that is not probed. */
export const TAIL_CALLED = 2;

/** In order of start. */
export type Calls = {
  function: Int32Array;
  thread: Int32Array;
  /** Tells one goroutine's calls from another's; -1 outside Go. */
  goroutine: Int32Array;
  startNs: Float64Array;
  /** For a call that is still OPEN, the last hit beneath it. */
  endNs: Float64Array;
  outcome: Uint8Array;
};

export const emptyCalls = (length: number): Calls => ({
  function: new Int32Array(length),
  thread: new Int32Array(length),
  goroutine: new Int32Array(length),
  startNs: new Float64Array(length),
  endNs: new Float64Array(length),
  outcome: new Uint8Array(length),
});

interface Frame {
  call: number;
  function: number;
  site: ProbeSite;
  position: number;
  returnAddress: number;
  source: Hits;
  /** It has jumped back to its first instruction. */
  isRestarting: boolean;
}

/** A thread's user stack, its kernel stack, or a goroutine's. */
interface Stack {
  key: number | string;
  goroutine: number;
  open: Frame[];
  /** Frames that the stack pointer has passed, by position. They are dead, or on a stack that may be resumed. */
  parked: Map<number, Frame>;
  lastHitNs: number;
}

class Pairing {
  private readonly calls: Calls;
  private entered = 0;
  private readonly probes: ProbeManifest;
  private readonly threads: Thread[];
  private readonly stacks = new Map<number | string, Stack>();
  private last: Stack | undefined;

  constructor(probes: ProbeManifest, threads: Thread[], mostCalls: number) {
    this.calls = emptyCalls(mostCalls);
    this.probes = probes;
    this.threads = threads;
  }

  add(hits: Hits, row: number): void {
    const id = hits.site[row];
    const thread = this.threads[hits.thread[row]];
    if (id === THREAD_ENDS) return this.abandon(thread.tid);

    const site = this.probes.sites[id];
    const position = hits.position[row];
    const stack = this.stackOf(site, thread, hits.goroutine[row]);
    const { open } = stack;
    while (open.length > 0 && open[open.length - 1].position < position) this.park(stack, open.length - 1);

    if (site.enters !== undefined) this.enter(stack, site, site.enters, hits, row);
    if (site.exits !== undefined) this.exit(stack, site, site.exits, hits, row);
    if (site.restarts !== undefined) {
      const frame = open.findLast((each) => each.position === position && each.function === site.restarts);
      if (frame) frame.isRestarting = true;
    }
    stack.lastHitNs = hits.timeNs[row];
  }

  finish(): Calls {
    for (const key of this.stacks.keys()) this.abandon(key);
    const columns = Object.entries(this.calls).map(([name, column]) => [
      name,
      column.subarray(0, this.entered),
    ]);
    return Object.fromEntries(columns) as Calls;
  }

  private stackOf(site: ProbeSite, { pid, tid }: Thread, goroutine: number): Stack {
    let key: number | string = site.stack === 'kernel' ? ~tid : tid;
    if (site.stack === 'goroutine') key = `${pid} ${goroutine}`;
    if (key === this.last?.key) return this.last;
    let stack = this.stacks.get(key);
    if (stack === undefined) {
      stack = {
        key,
        goroutine: site.stack === 'goroutine' ? this.stacks.size : -1,
        open: [],
        parked: new Map(),
        lastHitNs: 0,
      };
      this.stacks.set(key, stack);
    }
    return (this.last = stack);
  }

  private abandon(key: number | string): void {
    const stack = this.stacks.get(key);
    while (stack?.open.length) this.park(stack, stack.open.length - 1);
    stack?.parked.clear();
  }

  private park(stack: Stack, index: number): void {
    const [frame] = stack.open.splice(index, 1);
    this.calls.endNs[frame.call] = stack.lastHitNs;
    stack.parked.set(frame.position, frame);
  }

  private enter(stack: Stack, site: ProbeSite, entered: number, hits: Hits, row: number): void {
    const { open } = stack;
    const position = hits.position[row];
    const returnAddress = hits.returnAddress[row];
    // An open call at this very place has either tail-called this one or been thrown out of.
    for (let index = open.length - 1; index >= 0 && open[index].position === position; index--) {
      const frame = open[index];
      const isSameActivation = frame.returnAddress === returnAddress;
      if (isSameActivation && frame.function === entered && (frame.isRestarting || frame.site !== site)) {
        frame.isRestarting = false;
        return;
      }
      if (!isSameActivation || frame.function === entered) this.park(stack, index);
    }
    if (stack.parked.size > 0) stack.parked.delete(position);

    const { calls } = this;
    const call = this.entered++;
    calls.function[call] = entered;
    calls.thread[call] = hits.thread[row];
    calls.goroutine[call] = stack.goroutine;
    calls.startNs[call] = calls.endNs[call] = hits.timeNs[row];
    if (this.probes.functions[entered].entryOnly) return;
    open.push({ call, function: entered, site, position, returnAddress, source: hits, isRestarting: false });
  }

  private exit(stack: Stack, site: ProbeSite, exits: number[], hits: Hits, row: number): void {
    const { open, parked } = stack;
    const position = hits.position[row];
    const returnAddress = hits.returnAddress[row];
    let outermost = open.length;
    for (let index = open.length - 1; index >= 0 && open[index].position === position; index--) {
      if (open[index].returnAddress === returnAddress && exits.includes(open[index].function))
        outermost = index;
    }
    // Calls above it at the same place are its tail calls, and end with it.
    while (open.length > outermost) this.end(open.pop() as Frame, site, hits.timeNs[row]);

    const resumed = parked.size > 0 ? parked.get(position) : undefined;
    if (resumed?.returnAddress === returnAddress && exits.includes(resumed.function)) {
      parked.delete(position);
      this.end(resumed, site, hits.timeNs[row]);
    }
  }

  /** Across missing hits, this exit could be that of a later call from the same place. */
  private end({ call, source }: Frame, site: ProbeSite, timeNs: number): void {
    const { startNs, endNs, outcome } = this.calls;
    if (source.hasGapWithin(startNs[call], timeNs)) return;
    endNs[call] = timeNs;
    outcome[call] = site.tailCall ? TAIL_CALLED : RETURNED;
  }
}

export function pairCalls(sources: Hits[], probes: ProbeManifest, threads: Thread[]): Calls {
  const pairing = new Pairing(
    probes,
    threads,
    sources.reduce((sum, { length }) => sum + length, 0),
  );
  const cursors = sources.filter(({ length }) => length > 0).map((hits) => ({ hits, row: 0 }));
  while (cursors.length > 0) {
    let next = cursors[0];
    for (const cursor of cursors) {
      if (cursor.hits.timeNs[cursor.row] < next.hits.timeNs[next.row]) next = cursor;
    }
    pairing.add(next.hits, next.row++);
    if (next.row === next.hits.length) cursors.splice(cursors.indexOf(next), 1);
  }
  return pairing.finish();
}
