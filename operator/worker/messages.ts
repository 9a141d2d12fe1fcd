/** What passes between the worker and a converter's process. */
import type { Problem } from '../../contract/spec/status.ts';
import type { MergeJob } from '../queue/jobs.ts';

export type Task =
  | { kind: 'convert'; raw: string; symbols: string; out: string; withCharts: boolean }
  | ({ kind: 'merge'; out: string } & Pick<MergeJob, 'failed' | 'warnings'>);

/** A node's result on disk. */
export interface NodeFolder {
  node: string;
  folder: string;
}

/** The reply to `wants`. Without `next`, the merge has had every node. */
export interface Supply {
  next?: NodeFolder;
}

export type Answer =
  /** A merge has done with the last node that it was given. */
  | { wants: 'node' }
  | { rewritten: string[]; peakBytes: number }
  /** No later attempt can do better. */
  | { failure: Problem }
  /** The disk failed, and may recover. */
  | { setback: string }
  | { crash: string };
