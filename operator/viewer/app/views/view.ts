import type { CallRef, Summary } from '../../../../contract/summary.ts';
import type { Source } from '../data/source.ts';
import { linkTo } from '../url-state.ts';

export interface ViewProps {
  source: Source;
  summary: Summary;
}

export interface ChartNode {
  name: string;
  /** From the earliest node's start to this one's, by the wall clock. */
  offsetNs: number;
  durationNs: number;
}

/** The nodes that have a recording. */
export function chartNodes({
  nodes,
  startEpochMs: earliestMs = 0,
  durationNs: wholeNs,
}: Summary): ChartNode[] {
  return nodes
    .filter(({ outcome }) => outcome === 'Succeeded')
    .map(({ name, startEpochMs = earliestMs, durationNs = wholeNs }) => ({
      name,
      offsetNs: Math.round((startEpochMs - earliestMs) * 1e6),
      durationNs,
    }));
}

/** The time chart, zoomed to one call and with that call chosen. */
export function linkToCall(summary: Summary, { node, tid, startNs, durationNs }: CallRef): string {
  const atNs = startNs + (chartNodes(summary).find(({ name }) => name === node)?.offsetNs ?? 0);
  const marginNs = Math.ceil(durationNs / 4) + 50;
  const call = [tid, startNs, durationNs].join('_');
  return linkTo({ view: 'time', from: atNs - marginNs, to: atNs + durationNs + marginNs, node, call });
}
