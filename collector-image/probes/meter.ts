/** Counts the hits of running probes, for the governor. */
import { RECORD_LOST, RECORD_SAMPLE } from '../../trace/read/format.ts';
import { readIfThere } from '../host/files.ts';
import { TRACEFS } from '../host/tracefs.ts';
import type { Perf } from '../perf/perf.ts';
import { Tail } from '../perf/tail.ts';
import { type DefinedEvent, SITE_FIELD_AT } from './events.ts';
import type { Site } from './sites.ts';

const INTERVAL_MS = 20;
/** One hit of a user probe in a VM, where traps are dearest. */
const USER_HIT_NS = 10_000;
const KERNEL_HIT_NS = 1500;
/** The quickest run of hits ever seen is quicker than the usual one. */
const USUAL_OVER_QUICKEST = 1.5;
const LOST_COUNT_AT = 16;

/** Gets the hits since the last report, and what one costs. */
export type Report = (hits: Map<Site, number>, hitCostNs: number) => void;

/** Lowers the estimate on a fast machine: a hit cannot cost more than the time between a thread's hits. */
class HitCost {
  ns = USER_HIT_NS;
  private tid = -1;
  private previousNs = 0;
  private beforeThatNs = 0;

  /** Two hits at a time, since an entry and an exit cost differently. */
  add(tid: number, timeNs: number): void {
    if (tid !== this.tid || timeNs <= this.previousNs)
      [this.tid, this.previousNs, this.beforeThatNs] = [tid, 0, 0];
    if (this.beforeThatNs > 0)
      this.ns = Math.min(this.ns, (USUAL_OVER_QUICKEST * (timeNs - this.beforeThatNs)) / 2);
    this.beforeThatNs = this.previousNs;
    this.previousNs = timeNs;
  }
}

/**
 * From the recording itself. tracefs's own counts would include the hits of other pods' and other sessions'
 * probes on the same file.
 */
export function meterUserProbes(perf: Perf, { sites }: DefinedEvent, report: Report): () => void {
  const tail = new Tail(perf);
  const { pidAt, timeAt, variableAt } = tail.events.find((event) => event.isTracepoint) ?? tail.events[0];
  const byId = new Map(sites.map((site) => [site.id, site]));
  const cost = new HitCost();
  let hits = new Map<Site, number>();
  let last: Site | undefined;

  function visit(type: number, bytes: Buffer, at: number): void {
    if (type === RECORD_SAMPLE) {
      last = byId.get(bytes.readUInt32LE(at + variableAt + 4 + SITE_FIELD_AT));
      cost.add(bytes.readInt32LE(at + pidAt + 4), bytes.readUInt32LE(at + timeAt));
    }
    // Hits that found the buffer full cost the same. They are put down to the site that filled it.
    const count =
      type === RECORD_LOST ? bytes.readUInt32LE(at + LOST_COUNT_AT) : Number(type === RECORD_SAMPLE);
    if (last && count > 0) hits.set(last, (hits.get(last) ?? 0) + count);
  }

  return tail.follow(INTERVAL_MS, visit, () => {
    report(hits, cost.ns);
    hits = new Map();
  });
}

/** From tracefs, because a kernel probe fires in every task, whether it is recorded or not. */
export function meterKernelProbes(events: DefinedEvent[], report: Report): () => void {
  const before = new Map<Site, number>();
  const timer = setInterval(() => {
    const profile = readIfThere(`${TRACEFS}/kprobe_profile`) ?? '';
    const hits = new Map<Site, number>();
    for (const { name, sites } of events) {
      const totals = Array.from(profile.matchAll(new RegExp(`^ +${name} +(\\d+)`, 'gm')), (line) =>
        Number(line[1]),
      );
      sites.forEach((site, index) => {
        const total = totals[index] ?? 0;
        if (total > (before.get(site) ?? 0)) hits.set(site, total - (before.get(site) ?? 0));
        before.set(site, total);
      });
    }
    report(hits, KERNEL_HIT_NS);
  }, INTERVAL_MS);
  return () => clearInterval(timer);
}
