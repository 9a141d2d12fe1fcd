/** `fleetprof convert`: results from any perf.data. */
import { constants, copyFile, mkdir, writeFile } from 'node:fs/promises';
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { UsageError } from '../../contract/errors.ts';
import { FLAME_GRAPH, FOLDED_STACKS, SUMMARY, rawFolder } from '../../contract/layout.ts';
import type { Summary } from '../../contract/summary.ts';
import { analyseFile } from '../../trace/analyse/file.ts';
import { createSummariser } from '../../trace/analyse/summary.ts';
import { writeFlameGraph } from '../../trace/export/flame-graph.ts';
import { writeFolded } from '../../trace/export/folded.ts';
import { printReport } from './report.ts';

async function convertToFlameGraph(file: string, out: string): Promise<Summary> {
  const trace = await analyseFile(file, { sums: true });
  await mkdir(out, { recursive: true });
  await Promise.all([
    writeFolded(trace, join(out, FOLDED_STACKS)),
    writeFlameGraph(trace, join(out, FLAME_GRAPH)),
  ]);
  const summariser = createSummariser();
  summariser.add(trace);
  const summary = summariser.finish();
  await writeFile(join(out, SUMMARY), `${JSON.stringify(summary, null, 2)}\n`);
  return summary;
}

async function convertToResult(file: string, out: string): Promise<Summary> {
  // Loaded only here: for a flame graph alone, starting up is much of the time.
  const { writeResult } = await import('../../trace/result/write.ts');
  const { loadViewer } = await import('../viewer/bundle.ts');
  const trace = await analyseFile(file);
  const raw = join(out, rawFolder(trace.node));
  await mkdir(raw, { recursive: true });
  await copyFile(file, join(raw, basename(file)), constants.COPYFILE_FICLONE);
  return writeResult(trace, out, await loadViewer());
}

export async function convert(
  file: string,
  { out, only }: { out: string; only?: 'flamegraph' },
): Promise<void> {
  if (!existsSync(file)) throw new UsageError(`${file} does not exist`);
  printReport(await (only ? convertToFlameGraph : convertToResult)(file, out), out);
}
