/** What can be asked of a result, and the answers. The API sends them as JSON; trace.html works them out itself. */
import type { Summary } from '../../contract/summary.ts';
import type { Frame, SliceName, Thread } from '../model.ts';

export const GROUPINGS = ['node', 'pod', 'container', 'process', 'thread'] as const;
export type Grouping = (typeof GROUPINGS)[number];

export interface FlameQuery {
  /** By default, the first that has samples. */
  event?: string;
  node?: string;
  /** Puts a frame for each node, pod, ... under the stacks. */
  groupBy?: Grouping;
  /** Since that node's recording began. A range needs a node when there are several. */
  fromNs?: number;
  toNs?: number;
}

export type FlameFrame = Omit<Frame, 'kind'> & { kind: Frame['kind'] | 'group' };

/** A prefix tree whose parents come first. A root's parent is -1. `samples` and `weight` are a node's own. */
export interface Flame {
  event: string;
  unit: string;
  /** All events that have samples. */
  events: string[];
  frames: FlameFrame[];
  parent: number[];
  frame: number[];
  samples: number[];
  weight: number[];
}

/** The spans of one kind on a thread or a lane. */
export interface Track {
  id: string;
  /** `samples`, or a SliceSet's kind. */
  kind: string;
  event?: string;
  thread?: Thread;
  lane?: string;
  depths: number;
  count: number;
}

export interface WindowQuery {
  tracks: string[];
  fromNs: number;
  toNs: number;
  pixels: number;
}

/** Spans in order. Where several share a pixel they are one item, with the `id` and `label` of the longest. */
export interface Items {
  startNs: number[];
  endNs: number[];
  count: number[];
  id: number[];
  /** Index into `ChartWindow.labels`. */
  label: number[];
  /** Those of any span in the item. */
  flags: number[];
}

export interface ChartWindow {
  labels: { text: string; kind?: Frame['kind'] }[];
  /** For each track, its items by depth. */
  tracks: Record<string, Items[]>;
}

export interface SpanDetails extends SliceName {
  startNs: number;
  durationNs: number;
  unfinished: boolean;
  values: Record<string, number>;
  /** Of a sample, innermost frame first. */
  stack?: Frame[];
}

export interface Queries {
  summary(): Promise<Summary>;
  flame(query: FlameQuery): Promise<Flame>;
  tracks(node: string): Promise<Track[]>;
  window(node: string, query: WindowQuery): Promise<ChartWindow>;
  span(node: string, track: string, id: number): Promise<SpanDetails>;
}
