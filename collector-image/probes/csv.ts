/** probes.csv: `binary,process,symbol[,name]`, as BashfulProfiler writes it and as spreadsheets save it. */
import { parse } from 'csv-parse/sync';
import { UsageError } from '../../contract/errors.ts';
import { MAX_CSV_BYTES } from '../../contract/spec/limits.ts';

export interface ProbeRow {
  line: number;
  binary: string;
  process: string;
  symbol: string;
  name: string;
}

export interface ParsedProbes {
  rows: ProbeRow[];
  /** Lines that cannot be read. They do not affect the others. */
  problems: { line: number; message: string }[];
}

const MAX_TITLE_LINES = 3;
const DELIMITERS = [',', ';', '\t', '|'];
const COLUMNS = ['binary', 'process', 'symbol', 'name'] as const;
type Column = (typeof COLUMNS)[number];

const HEADINGS: [Column, RegExp][] = [
  ['binary', /^(header:?)?(binary|lib|library|\.?so|module|file)(name|path)?$/],
  ['process', /^proc(ess)?(name)?$/],
  ['symbol', /^(symbol|function|pattern|regex)s?(name|filter|pattern)?$/],
  ['name', /^(probe|label|name|probename)$/],
];

const isComment = (line: string): boolean => /^[\s"]*#/.test(line);
const isEmpty = (line: string): boolean => /^[\s,;|"]*$/.test(line);

/** A binary's name holds none of the delimiters, so the first one in a row is the file's. Patterns hold any. */
function delimiterOf(lines: string[]): string {
  const firsts = lines.map(
    (line) => /[,;|]/.exec(line.replace(/"[^"]*"/g, ''))?.[0] ?? (line.includes('\t') && '\t'),
  );
  const votes = (delimiter: string): number =>
    lines.filter((line, at) =>
      delimiter === '\t' ? /^[^,;|\t]*\t[^,;|\t]*\t\s*[^\s,;]/.test(line) : firsts[at] === delimiter,
    ).length;
  const best = DELIMITERS.reduce((leader, delimiter) =>
    votes(delimiter) > votes(leader) ? delimiter : leader,
  );
  return votes('\t') > 0 && votes('\t') >= votes(best) ? '\t' : best;
}

/** A row is one line: a quote left open must not swallow the rows below it. */
function cellsOf(line: string, delimiter: string): string[] {
  if (!line.includes('"')) return line.split(delimiter).map((cell) => cell.trim());
  const [cells] = parse(line, { delimiter, relax_quotes: true, trim: true });
  return cells.map((cell) => cell.trim());
}

/** The column of each cell, when the row is a header. */
function headerOf(cells: string[]): (Column | undefined)[] | undefined {
  const columns = cells.map((cell) => {
    const word = cell.toLowerCase().replace(/[\s_"-]/g, '');
    return HEADINGS.find(([, heading]) => heading.test(word))?.[0];
  });
  return columns.includes('binary') && columns.includes('symbol') ? columns : undefined;
}

/** A comma inside brackets belongs to the pattern, as in `f\(int, int\)` or `a{1,2}`, even without quotes. */
function rejoined(cells: string[], line: string, delimiter: string): string[] {
  if (line.includes('"')) return cells;
  const raw = line.split(delimiter);
  const balance = (text: string): number =>
    text.replace(/[^([{<]/g, '').length - text.replace(/[^)\]}>]/g, '').length;
  for (let end = 3; end <= Math.min(raw.length, 64); end++) {
    const symbol = raw.slice(2, end).join(delimiter);
    if (balance(symbol) <= 0) return [cells[0], cells[1], symbol.trim(), ...cells.slice(end)];
  }
  return cells;
}

function readRow(
  line: string,
  delimiter: string,
  header: (Column | undefined)[] | undefined,
): Omit<ProbeRow, 'line'> {
  if (line.includes('\ufffd'))
    throw new UsageError('this line is not UTF-8 text: save the file as "CSV UTF-8"');
  let cells: string[];
  try {
    cells = cellsOf(line, delimiter);
  } catch {
    throw new UsageError('a quoted cell is not closed, or has text after its closing quote');
  }
  const columns = header ?? COLUMNS;
  if (columns[2] === 'symbol') cells = rejoined(cells, line, delimiter);
  if (cells.length <= columns.indexOf('symbol')) {
    throw new UsageError(`expected binary,process,symbol[,name] but found ${cells.length} column(s)`);
  }
  if (cells.slice(Math.max(columns.length, COLUMNS.length)).some(Boolean)) {
    throw new UsageError(
      `more columns than binary,process,symbol,name: put a pattern that holds "${delimiter}" in quotes`,
    );
  }
  const cell = (column: Column): string => cells[columns.indexOf(column)] ?? '';
  return { binary: cell('binary'), process: cell('process'), symbol: cell('symbol'), name: cell('name') };
}

function headerIn(line: string, delimiter: string): (Column | undefined)[] | undefined {
  const columns = headerOf(line.split(delimiter));
  // Under a header of three columns, rows may still have a fourth.
  return columns?.length === 3 && !columns.includes('name') ? [...columns, 'name'] : columns;
}

/** A spreadsheet may have a title above its header: a few lines that name no file. */
function withoutTitle<Line extends { content: string }>(lines: Line[], delimiter: string): Line[] {
  const header = lines.slice(0, MAX_TITLE_LINES + 1).findIndex(({ content }) => headerIn(content, delimiter));
  const isRow = ({ content }: Line): boolean =>
    /\.[sk]o\b|^"?\/|vmlinux/.test(content) || /[$^\\]/.test(content);
  return header > 0 && !lines.slice(0, header).some(isRow) ? lines.slice(header) : lines;
}

export function parseProbes(text: string): ParsedProbes {
  if (text.length > MAX_CSV_BYTES)
    throw new UsageError(`a probes file holds at most ${MAX_CSV_BYTES >> 20} MiB`);
  const lines = text
    .replace(/^\ufeff/, '')
    .split(/\r\n|\r|\n/)
    .map((content, index) => ({ content, line: index + 1 }))
    .filter(({ content }) => !isComment(content) && !isEmpty(content));
  const declared = /^"?sep=(.)/.exec(lines[0]?.content ?? '')?.[1];
  if (declared) lines.shift();
  const delimiter = declared ?? delimiterOf(lines.map(({ content }) => content));

  const parsed: ParsedProbes = { rows: [], problems: [] };
  const above = { binary: '', process: '' };
  let header: (Column | undefined)[] | undefined;
  for (const { content, line } of withoutTitle(lines, delimiter)) {
    const columns = headerIn(content, delimiter);
    if (columns) {
      header = columns;
      continue;
    }
    try {
      const row = readRow(content, delimiter, header);
      above.binary = row.binary || above.binary;
      above.process = row.process || above.process;
      if (above.binary === '') throw new UsageError('the first row must name a binary');
      parsed.rows.push({ line, ...row, ...above });
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      parsed.problems.push({ line, message: error.message });
      // The rows below must not fall back on an earlier row's binary.
      const cells = content.split(delimiter).map((cell) => cell.replaceAll('"', '').trim());
      for (const column of ['binary', 'process'] as const) {
        if (cells.length > 2) above[column] = cells[(header ?? COLUMNS).indexOf(column)] || above[column];
      }
    }
  }
  return parsed;
}
