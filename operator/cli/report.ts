/** What a person wants to read first when a result is ready. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { formatNs } from '../../contract/figures.ts';
import { FLAME_GRAPH, SUMMARY, TIME_CHART } from '../../contract/layout.ts';
import type { Summary } from '../../contract/summary.ts';
import { plainText, table } from './terminal.ts';

const ROWS = 10;

function hottest({ stacks }: Summary): string | undefined {
  if (stacks === undefined || stacks.samples === 0) return undefined;
  const share = (samples: number): string => `${((100 * samples) / stacks.samples).toFixed(1)}%`;
  return table(
    ['SELF', 'TOTAL', `FUNCTION (${stacks.samples} samples of ${stacks.event})`],
    stacks.hottest
      .slice(0, ROWS)
      .map((each) => [share(each.selfSamples), share(each.totalSamples), each.name]),
  );
}

function probed({ functions }: Summary): string | undefined {
  if (functions.length === 0) return undefined;
  const rows = functions
    .slice(0, ROWS)
    .map(({ calls, unfinished, totalNs, p50Ns, p99Ns, maxNs, probe }) => [
      String(calls),
      ...[totalNs, p50Ns, p99Ns, maxNs].map((ns) => (calls > unfinished ? formatNs(ns) : '-')),
      unfinished > 0 ? `${probe} (${unfinished} unfinished)` : probe,
    ]);
  const more = functions.length > ROWS ? `\n... and ${functions.length - ROWS} more` : '';
  return table(['CALLS', 'TOTAL', 'P50', 'P99', 'MAX', 'PROBED FUNCTION'], rows) + more;
}

/** Warnings go to standard error. */
export function printFigures(summary: Summary): void {
  for (const { code, message, node } of summary.warnings) {
    console.error(plainText(`warning: ${code}: ${node ? `${node}: ` : ''}${message}`));
  }
  const findings = summary.findings.map(({ message }) => `* ${plainText(message)}`);
  const parts = [findings.join('\n'), hottest(summary), probed(summary)].filter(Boolean);
  console.log(parts.length > 0 ? parts.join('\n\n') : 'No CPU samples or probed calls were recorded.');
}

export function printReport(summary: Summary, folder: string): void {
  printFigures(summary);
  const files = Object.entries({ 'Flame graph': FLAME_GRAPH, 'Time chart': TIME_CHART, Summary: SUMMARY })
    .filter(([, file]) => existsSync(resolve(folder, file)))
    .map(([title, file]) => `${`${title}:`.padEnd(13)}${resolve(folder, file)}`);
  console.log(`\n${files.join('\n')}`);
}
