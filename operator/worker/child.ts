/** The converter's process: one task, one answer. */
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure, errnoOf } from '../../contract/errors.ts';
import { COLUMNS, nodeFolder } from '../../contract/layout.ts';
import { problemOf } from '../../contract/problems.ts';
import type { Problem } from '../../contract/spec/status.ts';
import { analyseCapture } from '../../trace/analyse/capture.ts';
import { dropStackCopies } from '../../trace/analyse/stack-copies.ts';
import { mergeResults } from '../../trace/result/merge.ts';
import { writeResult } from '../../trace/result/write.ts';
import type { MergeJob } from '../queue/jobs.ts';
import { loadViewer } from '../viewer/bundle.ts';
import { TRANSFERS_AT_ONCE, download } from './transfer.ts';

export type Task =
  | { kind: 'convert'; raw: string; symbols: string; out: string }
  | { kind: 'merge'; job: MergeJob; prefix: string; scratch: string; out: string };

export type Answer =
  | { rewritten: string[] }
  /** No later attempt can do better. */
  | { failure: Problem }
  /** The bucket or the disk failed, and may recover. */
  | { setback: string }
  | { crash: string };

/** Only a few nodes are on disk at a time, however many there are. */
async function* downloaded(
  nodes: string[],
  prefix: string,
  scratch: string,
): AsyncGenerator<{ node: string; folder: string }> {
  const store = (await import('../../contract/store/s3.ts')).storeFromSettings();
  const downloads: Promise<void>[] = [];
  for (const [index, node] of nodes.entries()) {
    for (const next of nodes.slice(downloads.length, index + TRANSFERS_AT_ONCE)) {
      const file = `${nodeFolder(next)}/${COLUMNS}`;
      downloads.push(download(store, `${prefix}/${file}`, join(scratch, file)));
      // Its failure is thrown when its turn comes.
      downloads.at(-1)?.catch(() => {});
    }
    await downloads[index];
    const folder = join(scratch, nodeFolder(node));
    yield { node, folder };
    await rm(folder, { recursive: true });
  }
}

async function perform(task: Task): Promise<string[]> {
  const viewer = await loadViewer();
  if (task.kind === 'merge') {
    const { nodes, failed, warnings } = task.job;
    await mergeResults(downloaded(nodes, task.prefix, task.scratch), failed, task.out, viewer, { warnings });
    return [];
  }
  await writeResult(await analyseCapture(task.raw, task.symbols), task.out, viewer);
  return dropStackCopies(task.raw, task.symbols);
}

function explain(error: unknown): Answer {
  const problem = problemOf(error, '');
  if (error instanceof Failure) return { failure: problem };
  console.error(error);
  const isSetback = errnoOf(error)?.startsWith('ERR_') === false;
  return isSetback ? { setback: problem.message } : { crash: problem.message };
}

process.once('message', (task: Task) => {
  void perform(task)
    .then((rewritten): Answer => ({ rewritten }), explain)
    .then((answer) => process.send!(answer));
});
process.on('disconnect', () => process.exit());
