/** `fleetprof convert`: results from any perf.data, from a session's recordings, from `perf script` text or from folded stacks. */
import { mkdir, writeFile } from 'node:fs/promises';
import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { UsageError } from '../../contract/errors.ts';
import { FLAME_GRAPH, FOLDED_STACKS, MANIFEST, SUMMARY, rawFolder } from '../../contract/layout.ts';
import type { Summary } from '../../contract/summary.ts';
import { analyseFile, isPerfData } from '../../trace/analyse/file.ts';
import { createSummariser } from '../../trace/analyse/summary.ts';
import { writeFlameGraph } from '../../trace/export/flame-graph.ts';
import { writeFolded } from '../../trace/export/folded.ts';
import type { Input } from './input.ts';
import { printReport } from './report.ts';

async function convertToFlameGraph({ trace }: Input, out: string): Promise<Summary> {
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

async function convertToResult({ trace, recording }: Input, out: string): Promise<Summary> {
  // Loaded only here: for a flame graph alone, starting up is much of the time.
  const { writeResult } = await import('../../trace/result/write.ts');
  const { loadViewer } = await import('../viewer/bundle.ts');
  if (recording) {
    const { copyRecording } = await import('../../trace/analyse/stack-copies.ts');
    const raw = join(out, rawFolder(trace.node));
    await mkdir(raw, { recursive: true });
    await copyRecording(recording, join(raw, basename(recording)));
  }
  return writeResult(trace, out, await loadViewer());
}

async function convertAny(file: string, out: string, only: boolean): Promise<Summary> {
  if (file !== '-' && (statSync(file).isDirectory() || existsSync(join(dirname(file), MANIFEST)))) {
    const { analyseOne, capturesAt, convertCaptures } = await import('./captures.ts');
    const captures = await capturesAt(file);
    if (captures.length > 0) {
      return only
        ? convertToFlameGraph({ trace: await analyseOne(captures) }, out)
        : convertCaptures(captures, out);
    }
  }
  const options = { sums: only };
  const write = (input: Input): Promise<Summary> =>
    (only ? convertToFlameGraph : convertToResult)(input, out);
  return file !== '-' && isPerfData(file)
    ? write({ trace: await analyseFile(file, options), recording: file })
    : (await import('./input.ts')).withInput(file, options, write);
}

export async function convert(
  file: string,
  { out, only }: { out: string; only?: 'flamegraph' },
): Promise<void> {
  if (file !== '-' && !existsSync(file)) throw new UsageError(`${file} does not exist`);
  printReport(await convertAny(file, out, only !== undefined), out);
}
