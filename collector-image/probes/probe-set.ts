/** A capture's probes while they are set: spread over perf processes, and held to the overhead limit. */
import { Failure } from '../../contract/errors.ts';
import type { ProbeManifest } from '../../contract/probe-manifest.ts';
import { raisePriority } from '../host/privileges.ts';
import type { Armed, Recorded, RecorderContext } from '../recorders/recorder.ts';
import { type Excess, Governor } from './governor.ts';
import type { PlannedFunction, ProbeGroup, ProbePlan } from './plan.ts';
import { Shard, type ShardContext } from './shard.ts';
import { type Site, numberSites } from './sites.ts';

/** A function alone in its shard is switched off at once, but each shard adds 0.1 s to the removal. */
const SHARDS = 4;
/** How often a shard that the kernel refuses is halved to find the functions at fault. */
const MAX_RETRIES = 24;

const nowNs = (): number => performance.now() * 1e6;

function dealt<Item>(items: Item[], hands: number): Item[][] {
  return [...Map.groupBy(items, (_, index) => index % hands).values()];
}

export class ProbeSet implements Armed {
  ended: Promise<unknown> = Promise.resolve();
  private readonly context: ShardContext;
  private readonly manifest: ProbeManifest;
  private readonly shards: Shard[] = [];
  private readonly governors = new Map<string, Governor>();
  private readonly refusals = new Set<number>();
  private startedNs = 0;
  private retries = 0;

  private constructor(plan: ProbePlan, context: RecorderContext) {
    let files = 0;
    this.manifest = { functions: plan.functions, sites: [], recordings: [] };
    this.context = {
      ...context,
      manifest: this.manifest,
      nextFile: () => `probes-${files++}.perf.data`,
      refused: (site, errno) => this.refuse(site.functions, `the kernel refused the probe (${errno})`),
    };
  }

  static async arm(plan: ProbePlan, context: RecorderContext): Promise<ProbeSet | undefined> {
    const set = new ProbeSet(plan, context);
    context.resources.defer(raisePriority());
    const perGroup = Math.max(1, Math.floor(SHARDS / plan.groups.length));
    const outcomes = await Promise.allSettled(
      plan.groups.flatMap((group) =>
        dealt(group.functions, perGroup).map((some) => set.armShard(group, some)),
      ),
    );
    const failed = outcomes.find((outcome) => outcome.status === 'rejected');
    if (failed) {
      await set.stop();
      throw failed.reason;
    }
    set.ended = Promise.all(set.shards.map((shard) => shard.ended()));
    return set.shards.length > 0 ? set : undefined;
  }

  /** The probes are on already, and analysis leaves out what they saw before the start. */
  start(): Promise<void> {
    this.startedNs = nowNs();
    return Promise.resolve();
  }

  async stop(): Promise<Recorded> {
    await Promise.all(this.shards.map((shard) => shard.stop()));
    return { files: this.manifest.recordings.map(({ file }) => file), probes: this.manifest };
  }

  private async armShard(group: ProbeGroup, functions: PlannedFunction[]): Promise<void> {
    const sites = numberSites(functions, this.manifest.sites);
    const shard = new Shard(this.context, group, sites, (hits, hitCostNs) =>
      this.govern(group.payer, hits, hitCostNs),
    );
    try {
      await shard.arm();
      this.shards.push(shard);
    } catch (error) {
      if (!(error instanceof Failure) || !['PerfFailed', 'ProbeRefused', 'TargetEnded'].includes(error.code))
        throw error;
      // One instruction that the kernel will not probe fails its whole event.
      if (error.code === 'PerfFailed' && functions.length > 1 && this.retries++ < MAX_RETRIES) {
        for (const half of dealt(functions, 2)) await this.armShard(group, half);
      } else {
        this.refuse(
          functions.map(({ index }) => index),
          error.message,
        );
      }
    }
  }

  private refuse(functions: number[], cause: string): void {
    const fresh = functions.filter((index) => !this.refusals.has(index));
    if (fresh.length === 0) return;
    for (const index of fresh) this.refusals.add(index);
    const more = fresh.length > 1 ? ` and ${fresh.length - 1} more` : '';
    const message = `${this.manifest.functions[fresh[0]].name}${more} could not be probed: ${cause}`;
    this.context.warn({ code: 'ProbeRefused', message });
  }

  private govern(payer: string, hits: Map<Site, number>, hitCostNs: number): void {
    const governor =
      this.governors.get(payer) ?? new Governor(this.context.spec.limits.maxOverheadPercent, nowNs());
    this.governors.set(payer, governor);
    for (const [site, count] of hits) governor.count(site.id, site.functions, count);
    const excess = governor.check(nowNs(), hitCostNs);
    if (excess.length === 0) return;

    const functions = excess.map((each) => each.function);
    const shards = this.shards.filter(({ group }) => group.payer === payer);
    void Promise.all(shards.map((shard) => shard.switchOff(functions))).then(() => {
      for (const each of excess) this.warnSwitchedOff(payer, each);
    });
  }

  private warnSwitchedOff(payer: string, { function: index, hitsPerSecond, overheadPercent }: Excess): void {
    const afterSeconds = ((nowNs() - this.startedNs) / 1e9).toFixed(2);
    const when = this.startedNs === 0 ? 'before the recording began' : `${afterSeconds} s into the recording`;
    const rate = Math.round(hitsPerSecond).toLocaleString('en');
    this.context.warn({
      code: 'ProbeSwitchedOff',
      message:
        `${this.manifest.functions[index].name} was switched off ${when}: in ${payer} its probes ` +
        `fired ${rate} times a second, costing about ${Math.ceil(overheadPercent)}% of a core. Its figures cover the time ` +
        `until then. Probe a less busy function, or raise limits.maxOverheadPercent from ${this.context.spec.limits.maxOverheadPercent}.`,
    });
  }
}
