import type { VNode } from 'preact';
import * as layout from '../../../../contract/layout.ts';
import type { NodeSummary, Summary, Warning } from '../../../../contract/summary.ts';
import type { Source } from '../data/source.ts';
import { fileName, formatBytes, formatCount, formatInstant, formatNs, formatShare } from '../format.ts';
import { usePages } from '../hooks.ts';
import { Figures, Pending, Phase } from '../parts.tsx';
import { linkTo } from '../url-state.ts';
import { CallsTable, HottestTable } from './functions.tsx';
import { Table } from './table.tsx';
import type { ViewProps } from './view.ts';

const TOP_ROWS = 8;

const PURPOSES: Record<string, string> = {
  [layout.FLAME_GRAPH]: 'The flame graph as a picture',
  [layout.TIME_CHART]: 'This viewer with its data, offline',
  [layout.FOLDED_STACKS]: 'For speedscope and FlameGraph',
  [layout.PPROF]: 'For pprof and Pyroscope',
  [layout.CALL_GRAPH]: 'Who calls whom, for Graphviz',
  [layout.SUMMARY]: 'The figures, for scripts',
  [layout.COLUMNS]: 'The index that the charts read',
};

function purposeOf(path: string): string {
  const [folder, node] = path.split('/');
  return PURPOSES[path] ?? `${folder === 'raw' ? 'Recorded on' : 'Only'} ${node}`;
}

export function Messages({
  kind,
  messages,
}: {
  kind: 'finding' | 'warning';
  messages: Warning[];
}): VNode | null {
  if (messages.length === 0) return null;
  return (
    <ul class={`messages ${kind}`} aria-label={`${kind}s`}>
      {messages.map(({ code, message, node }, index) => (
        <li key={index}>
          <b>{code}</b> {node && <span class="muted">on {node}: </span>}
          {message}
        </li>
      ))}
    </ul>
  );
}

function headline({ durationNs, nodes, stacks, functions, lost }: Summary): [string, string][] {
  const failed = nodes.filter(({ outcome }) => outcome === 'Failed').length;
  const figures: [string, string][] = [
    ['Recorded', formatNs(durationNs)],
    ['Nodes', failed > 0 ? `${nodes.length - failed} of ${nodes.length}` : formatCount(nodes.length)],
    [stacks ? `Samples of ${stacks.event}` : 'Samples', formatCount(stacks?.samples ?? 0)],
    ['Probed calls', formatCount(functions.reduce((sum, { calls }) => sum + calls, 0))],
    ['Lost events', formatCount(lost)],
  ];
  if (stacks?.truncated) figures.push(['Stacks cut short', formatShare(stacks.truncated, stacks.samples)]);
  return figures;
}

function Nodes({ summary: { nodes, startEpochMs } }: { summary: Summary }): VNode {
  const isFailed = ({ outcome }: NodeSummary): number => Number(outcome === 'Failed');
  const name = (node: NodeSummary): VNode =>
    isFailed(node) ? (
      <span title={node.message}>
        {node.name}
        <span class="binary">{node.message}</span>
      </span>
    ) : (
      <a href={linkTo({ view: 'flame', node: node.name })}>{node.name}</a>
    );
  return (
    <section class="card">
      <div class="toolbar">
        <h2>Nodes</h2>
        {startEpochMs !== undefined && <span class="muted">Started {formatInstant(startEpochMs)}</span>}
      </div>
      <Table
        rows={nodes.toSorted((a, b) => isFailed(b) - isFailed(a))}
        firstRows={TOP_ROWS}
        columns={[
          { title: 'Node', isWide: true, cell: name },
          { title: 'Outcome', isText: true, cell: ({ outcome }) => <Phase phase={outcome} /> },
          {
            title: 'Recorded',
            cell: ({ durationNs }) => (durationNs === undefined ? '–' : formatNs(durationNs)),
          },
          { title: 'Samples', cell: ({ samples }) => (samples === undefined ? '–' : formatCount(samples)) },
        ]}
      />
    </section>
  );
}

function Downloads({ server }: Required<Pick<Source, 'server'>>): VNode {
  const { value: pages, error, more } = usePages((after) => server.files(after));
  return (
    <section class="card">
      <div class="toolbar">
        <h2>Downloads</h2>
      </div>
      {pages ? (
        <Table
          rows={pages.flatMap(({ files }) => files)}
          firstRows={TOP_ROWS}
          columns={[
            {
              title: 'File',
              isWide: true,
              cell: ({ path }) => (
                <a href={server.fileUrl(path)} title={path} download>
                  {fileName(path)}
                </a>
              ),
            },
            {
              title: 'What it is',
              isText: true,
              cell: ({ path }) => <span class="muted">{purposeOf(path)}</span>,
            },
            { title: 'Size', cell: ({ sizeBytes }) => formatBytes(sizeBytes) },
          ]}
        />
      ) : (
        <Pending error={error} />
      )}
      {more && (
        <button class="more" onClick={more}>
          Load more files
        </button>
      )}
    </section>
  );
}

export function Overview({ source, summary }: ViewProps): VNode {
  const { findings, warnings, nodes, stacks, functions } = summary;
  const failures = nodes.flatMap(({ name, message }) =>
    message ? [{ code: 'NodeFailed', message, node: name }] : [],
  );
  return (
    <div class="page">
      <Figures figures={headline(summary)} />
      <Messages kind="finding" messages={findings} />
      <Messages kind="warning" messages={[...failures.slice(0, TOP_ROWS), ...warnings]} />
      {!!stacks?.hottest.length && (
        <section class="card">
          <div class="toolbar">
            <h2>Hottest functions</h2>
            <a href={linkTo({ view: 'flame' })}>See their stacks →</a>
          </div>
          <HottestTable rows={stacks.hottest} samples={stacks.samples} firstRows={TOP_ROWS} />
        </section>
      )}
      {functions.length > 0 && (
        <section class="card">
          <div class="toolbar">
            <h2>Probed calls</h2>
            <a href={linkTo({ view: 'time' })}>See them call by call →</a>
          </div>
          <CallsTable rows={functions} summary={summary} firstRows={TOP_ROWS} />
        </section>
      )}
      <div class="columns">
        <Nodes summary={summary} />
        {source.server && <Downloads server={source.server} />}
      </div>
    </div>
  );
}
