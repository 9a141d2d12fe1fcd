/**
 * Some of a capture's probes, and the perf that records them.
 *
 * A breakpoint goes only when its event is closed: disabling the event leaves the trap, and with it the cost.
 * So to switch one function off, a second perf takes over the others before the first is ended. Analysis
 * drops the hits that both saw.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure, messageOf } from '../../contract/errors.ts';
import type { ProbeManifest, ProbeRecording } from '../../contract/probe-manifest.ts';
import { Perf, type Scope } from '../perf/perf.ts';
import type { RecorderContext } from '../recorders/recorder.ts';
import { type DefinedEvent, defineEvent, removeEvent } from './events.ts';
import { type Report, meterKernelProbes, meterUserProbes } from './meter.ts';
import type { ProbeGroup } from './plan.ts';
import type { Site } from './sites.ts';

/** A successor that takes longer is not waited for: sparing the workload comes before an unbroken record. */
const HANDOVER_MS = 120;
const BYTES_PER_CPU_SECOND = 8 << 20;

export interface ShardContext extends RecorderContext {
  manifest: ProbeManifest;
  nextFile(): string;
  refused(site: Site, errno: string): void;
}

/** One perf, with its events and its meter. */
interface Generation {
  recording: ProbeRecording;
  perf: Perf;
  stop(): Promise<void>;
}

export class Shard {
  readonly group: ProbeGroup;
  private readonly context: ShardContext;
  private readonly report: Report;
  private sites: Site[];
  private functions: Set<number>;
  private current: Generation | undefined;
  /** Handovers happen one after another. */
  private changes: Promise<void> = Promise.resolve();
  private readonly stopping: Promise<void>[] = [];
  private isStopped = false;

  constructor(context: ShardContext, group: ProbeGroup, sites: Site[], report: Report) {
    this.context = context;
    this.group = group;
    this.sites = sites;
    this.functions = new Set(sites.flatMap((site) => site.functions));
    this.report = report;
  }

  async arm(): Promise<void> {
    this.current = await this.open();
  }

  /** Resolves when the target has ended. It does not when every probe is switched off: the target runs on. */
  async ended(): Promise<void> {
    for (let seen = this.current; seen; seen = this.current) {
      await seen.perf.ended;
      await this.changes;
      if (this.current === seen) return;
    }
    return new Promise(() => undefined);
  }

  /** Resolves when these functions no longer fire. */
  switchOff(functions: number[]): Promise<void> {
    const before = this.functions.size;
    for (const index of functions) this.functions.delete(index);
    if (this.functions.size === before) return Promise.resolve();
    return new Promise((switchedOff) => {
      this.changes = this.changes.then(() => this.handOver(switchedOff)).finally(switchedOff);
    });
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await this.changes;
    await Promise.all([...this.stopping, this.current?.stop()]);
  }

  private async handOver(switchedOff: () => void): Promise<void> {
    const old = this.current;
    const sites = this.sites.filter((site) => site.functions.some((index) => this.functions.has(index)));
    if (old === undefined || this.isStopped || sites.length === this.sites.length) return;
    this.sites = sites;

    const successor = sites.length > 0 ? this.succeed(old) : Promise.resolve(undefined);
    const isLate = await Promise.race([successor.then(() => false), sleep(HANDOVER_MS, true)]);
    const gapStartMs = performance.now();
    this.stopping.push(old.stop());
    switchedOff();
    this.current = await successor;
    if (!isLate || this.current === undefined) return;
    this.current.recording.afterGap = true;
    this.context.warn({
      code: 'ProbeGap',
      message: `${this.functions.size} probed function(s) went unrecorded for ${Math.ceil(performance.now() - gapStartMs)} ms while a busy probe beside them was switched off. Leave that probe out for an unbroken record.`,
    });
  }

  private async succeed(old: Generation): Promise<Generation | undefined> {
    try {
      const next = await this.open();
      next.recording.succeeds = {
        file: old.recording.file,
        fromMonotonicNs: String(process.hrtime.bigint()),
      };
      return next;
    } catch (error) {
      if (error instanceof Failure && error.code === 'TargetEnded') return undefined;
      const message = `${this.functions.size} probed function(s) stopped with a busy probe beside them: ${messageOf(error)}`;
      this.context.warn({ code: 'ProbeGap', message });
      return undefined;
    }
  }

  private defineEvents(): DefinedEvent[] {
    const { owner } = this.context;
    const file = this.group.isKernel ? 'kprobe_events' : 'uprobe_events';
    // Returns first: a call that begins while the events are being switched on then has its exit seen.
    return [true, false]
      .map((returns) => this.sites.filter((site) => site.isKernelReturn === returns))
      .map((sites) => defineEvent(owner, file, sites, (site, errno) => this.context.refused(site, errno)))
      .filter((event) => event !== undefined);
  }

  private scopeNow(): Scope {
    const { scope } = this.group;
    if (scope === 'machine') return scope;
    const left = scope.filter((pid) => this.context.target.containers.some(({ stillHas }) => stillHas(pid)));
    if (left.length === 0) throw new Failure('TargetEnded', 'its processes have ended');
    return left;
  }

  private async open(): Promise<Generation> {
    const { spec, rawFolder, manifest, warn } = this.context;
    const scope = this.scopeNow();
    const events = this.defineEvents();
    if (events.length === 0) throw new Failure('ProbeRefused', 'the kernel refused every probe');
    const recording = { file: this.context.nextFile() };
    const perf = await Perf.arm({
      folder: rawFolder,
      file: recording.file,
      spec,
      scope,
      args: [
        ...events.flatMap(({ group, name }) => ['--event', `${group}:${name}`]),
        ...(this.group.isKernel ? [] : ['--all-user']),
      ],
      bytesPerCpuSecond: BYTES_PER_CPU_SECOND,
      needsSymbols: false,
      warn,
    }).catch((error: unknown) => {
      events.forEach(removeEvent);
      throw error;
    });
    manifest.recordings.push(recording);
    // Breakpoints cost time from now on, so hits are recorded, and governed, while other nodes are still arming.
    await perf.start();
    const stopMeter = this.group.isKernel
      ? meterKernelProbes(events, this.report)
      : meterUserProbes(perf, events[0], this.report);

    async function stop(): Promise<void> {
      stopMeter();
      await perf.stop();
      if (events.filter(removeEvent).length === events.length) return;
      warn({
        code: 'ProbeNotRemoved',
        message: `Another tracer has switched on the probes of ${events[0].group}. They are removed by the first capture after it lets go.`,
      });
    }
    return { recording, perf, stop };
  }
}
