import type { VNode } from 'preact';
import type { FunctionSummary, HotFunction, Summary } from '../../../../contract/summary.ts';
import { matcherOf } from '../canvas.ts';
import { fileName, formatCount, formatNs, plural } from '../format.ts';
import { Notice, Search, Share } from '../parts.tsx';
import { linkTo, useUrlState } from '../url-state.ts';
import { type Column, Table } from './table.tsx';
import { type ViewProps, linkToCall } from './view.ts';

function Name({ name, binary, href }: { name: string; binary: string; href: string }): VNode {
  return (
    <>
      <a class="symbol" href={href} title={name}>
        {name}
      </a>
      <span class="binary" title={binary}>
        {fileName(binary)}
      </span>
    </>
  );
}

/** One bar for each doubling of the duration, on a scale that all rows share. */
function Histogram({ row, bounds }: { row: FunctionSummary; bounds: number[] }): VNode {
  const most = Math.max(...row.histogram.map(({ calls }) => calls));
  return (
    <span class="histogram" role="img" aria-label={`from ${formatNs(row.minNs)} to ${formatNs(row.maxNs)}`}>
      {bounds.map((fromNs) => {
        const calls = row.histogram.find((bucket) => bucket.fromNs === fromNs)?.calls ?? 0;
        const title = `${formatNs(fromNs)} to ${formatNs(2 * fromNs)}: ${plural(calls, 'call')}`;
        return (
          <i key={fromNs} title={title} style={{ height: calls ? `${12 + (88 * calls) / most}%` : '0' }} />
        );
      })}
    </span>
  );
}

function bucketBounds(rows: FunctionSummary[]): number[] {
  const used = [...new Set(rows.flatMap(({ histogram }) => histogram.map(({ fromNs }) => fromNs)))];
  const bounds = [];
  for (let fromNs = Math.min(...used); fromNs <= Math.max(...used); fromNs = 2 * fromNs || 1)
    bounds.push(fromNs);
  return bounds;
}

export function CallsTable(props: { rows: FunctionSummary[]; summary: Summary; firstRows?: number }): VNode {
  const { rows, summary, firstRows } = props;
  const bounds = bucketBounds(rows);
  const time = (title: string, key: keyof FunctionSummary & `${string}Ns`): Column<FunctionSummary> => ({
    title,
    rank: (row) => row[key],
    cell: (row) => (row.calls > row.unfinished ? formatNs(row[key]) : '–'),
  });
  const slowest = ({ slowest: [call], maxNs }: FunctionSummary): VNode | string =>
    call ? (
      <a href={linkToCall(summary, call)} title="Show this call in the time chart">
        {formatNs(maxNs)}
      </a>
    ) : (
      '–'
    );
  return (
    <Table
      rows={rows}
      firstRows={firstRows}
      sortBy="Total"
      attributes={({ name, calls }) => ({ 'data-function': name, 'data-calls': calls })}
      columns={[
        {
          title: 'Function',
          isWide: true,
          cell: (row) => <Name {...row} href={linkTo({ view: 'time', search: row.probe })} />,
        },
        { title: 'Calls', rank: (row) => row.calls, cell: (row) => formatCount(row.calls) },
        { title: 'Unfinished', rank: (row) => row.unfinished, cell: (row) => formatCount(row.unfinished) },
        time('Total', 'totalNs'),
        time('Self', 'selfNs'),
        time('p50', 'p50Ns'),
        time('p90', 'p90Ns'),
        time('p99', 'p99Ns'),
        { ...time('Max', 'maxNs'), cell: slowest },
        { title: 'Durations', isText: true, cell: (row) => <Histogram row={row} bounds={bounds} /> },
      ]}
    />
  );
}

export function HottestTable(props: { rows: HotFunction[]; samples: number; firstRows?: number }): VNode {
  const { rows, samples, firstRows } = props;
  const share = (title: string, key: 'selfSamples' | 'totalSamples'): Column<HotFunction> => ({
    title,
    rank: (row) => row[key],
    cell: (row) => <Share part={row[key]} whole={samples} />,
  });
  return (
    <Table
      rows={rows}
      firstRows={firstRows}
      sortBy="In itself"
      columns={[
        {
          title: 'Function',
          isWide: true,
          cell: (row) => <Name {...row} href={linkTo({ view: 'flame', search: row.name })} />,
        },
        { title: 'Samples', cell: (row) => formatCount(row.selfSamples) },
        share('In itself', 'selfSamples'),
        share('With callees', 'totalSamples'),
      ]}
    />
  );
}

export function FunctionsView({ summary }: ViewProps): VNode {
  const { functions, stacks } = summary;
  const matches = matcherOf(useUrlState().search) ?? (() => true);
  if (functions.length === 0 && !stacks?.hottest.length) {
    return (
      <Notice title="No functions were recorded">
        <p>There are no samples and no probed calls. The overview’s warnings may say why.</p>
      </Notice>
    );
  }
  return (
    <div class="page">
      <section class="card">
        <div class="toolbar">
          <h2>Probed calls</h2>
          <Search what="functions" />
        </div>
        {functions.length > 0 ? (
          <CallsTable
            rows={functions.filter(({ name, probe }) => matches(`${name} ${probe}`))}
            summary={summary}
          />
        ) : (
          <p class="more muted">
            No calls were recorded. Name functions under <code>spec.probes</code> to time every call of them.
          </p>
        )}
      </section>
      {!!stacks?.hottest.length && (
        <section class="card">
          <div class="toolbar">
            <h2>Hottest functions</h2>
            <span class="muted">
              {plural(stacks.samples, 'sample')} of {stacks.event}
            </span>
          </div>
          <HottestTable rows={stacks.hottest.filter(({ name }) => matches(name))} samples={stacks.samples} />
        </section>
      )}
    </div>
  );
}
