/** What a person wants to read first when a result is ready. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { formatNs } from '../../contract/figures.ts';
import { FLAME_GRAPH, SUMMARY, TIME_CHART } from '../../contract/layout.ts';
import type { Summary } from '../../contract/summary.ts';
import { SCRIPTED, type ScriptOutput } from '../../contract/tracers.ts';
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

function scriptOutput(tool: string, { maps, lines, lineCount }: ScriptOutput): string[] {
  const tables = maps
    .filter(({ rows, hasStacks }) => rows.length > 0 && !hasStacks)
    .map(({ name, rows }) =>
      table(
        ['VALUE', name],
        rows.slice(0, ROWS).map(({ key, value }) => [String(value), key]),
      ),
    );
  const shown = lines.slice(0, ROWS).map(({ text }) => plainText(text));
  const more = lineCount > shown.length ? [`... and ${lineCount - shown.length} more lines`] : [];
  return lineCount > 0 ? [...tables, [`${tool} printed:`, ...shown, ...more].join('\n')] : tables;
}

function traced(summary: Summary): string[] {
  const events = (summary.lttng ?? []).slice(0, ROWS).map(({ count, event }) => [String(count), event]);
  return [
    ...SCRIPTED.flatMap((tool) => (summary[tool] ? scriptOutput(tool, summary[tool]) : [])),
    ...(events.length > 0 ? [table(['COUNT', 'LTTNG EVENT'], events)] : []),
  ];
}

/** Warnings go to standard error. */
export function printFigures(summary: Summary): void {
  for (const { code, message, node } of summary.warnings) {
    console.error(plainText(`warning: ${code}: ${node ? `${node}: ` : ''}${message}`));
  }
  const findings = summary.findings.map(({ message }) => `* ${plainText(message)}`);
  const parts = [findings.join('\n'), hottest(summary), probed(summary), ...traced(summary)].filter(Boolean);
  console.log(parts.length > 0 ? parts.join('\n\n') : 'No CPU samples or probed calls were recorded.');
}

export function printReport(summary: Summary, folder: string): void {
  printFigures(summary);
  const files = Object.entries({ 'Flame graph': FLAME_GRAPH, 'Time chart': TIME_CHART, Summary: SUMMARY })
    .filter(([, file]) => existsSync(resolve(folder, file)))
    .map(([title, file]) => `${`${title}:`.padEnd(13)}${resolve(folder, file)}`);
  console.log(`\n${files.join('\n')}`);
}
