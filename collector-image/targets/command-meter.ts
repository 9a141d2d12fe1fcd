import type { CommandUsage } from '../../contract/waiting.ts';
import { NS_PER_TICK, type ProcessStat, listProcesses, statOf } from './proc.ts';

/**
 * What the command used in all. When a child is reaped the kernel adds that to its parent's figures for children,
 * so it is how much ours grew, less what is known of any perf that ended with it.
 */
export class CommandMeter {
  private ourselves = statOf(process.pid) as ProcessStat;
  private otherChildren: ProcessStat[];

  constructor(commandPid: number) {
    this.otherChildren = listProcesses().filter(
      ({ pid, parent }) => parent === process.pid && pid !== commandPid,
    );
  }

  look(): void {
    this.ourselves = statOf(process.pid) as ProcessStat;
    this.otherChildren = this.otherChildren.flatMap(({ pid }) => statOf(pid) ?? []);
  }

  /** As soon as the command has ended. */
  total(elapsedNs: number): CommandUsage {
    const now = statOf(process.pid) as ProcessStat;
    const reaped = this.otherChildren.filter(({ pid }) => statOf(pid) === undefined);
    const used = (field: keyof ProcessStat['children']): number =>
      reaped.reduce(
        (rest, other) => rest - other[field] - other.children[field],
        now.children[field] - this.ourselves.children[field],
      );
    return {
      elapsedNs,
      userNs: used('userTicks') * NS_PER_TICK,
      systemNs: used('systemTicks') * NS_PER_TICK,
      minorFaults: used('minorFaults'),
      majorFaults: used('majorFaults'),
    };
  }
}
