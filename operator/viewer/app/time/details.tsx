/** The chosen call or sample. */
import type { VNode } from 'preact';
import type { Summary } from '../../../../contract/summary.ts';
import type { SpanDetails } from '../../../../trace/query/answers.ts';
import { fileName, formatFigure, formatNs } from '../format.ts';
import { useLoaded } from '../hooks.ts';
import { Figures, Pending } from '../parts.tsx';
import { usePalette } from '../theme.ts';
import { update } from '../url-state.ts';
import type { ChartNode, ViewProps } from '../views/view.ts';
import { formatExact } from './range.ts';

function standing({ functions }: Summary, { name, binary, durationNs }: SpanDetails): [string, string][] {
  const peers = functions.find((row) => row.name === name && row.binary === binary);
  if (!peers) return [];
  const bounds: [number, string][] = [
    [peers.p50Ns, 'in the faster half'],
    [peers.p90Ns, 'p50 to p90'],
    [peers.p99Ns, 'p90 to p99'],
  ];
  const place = bounds.find(([boundNs]) => durationNs <= boundNs)?.[1] ?? 'above p99';
  return [
    ['Among its peers', durationNs >= peers.maxNs ? 'the slowest' : place],
    ['Their median', formatNs(peers.p50Ns)],
  ];
}

function figuresOf(summary: Summary, node: ChartNode, span: SpanDetails): [string, string][] {
  const start: [string, string] = ['Start', formatExact(node.offsetNs + span.startNs)];
  if (span.stack) return [start];
  if (span.unfinished)
    return [['Duration', `over ${formatNs(span.durationNs)}: its end was not seen`], start];
  const values = Object.entries(span.values).map(([name, value]) => formatFigure(name, value));
  return [['Duration', formatNs(span.durationNs)], ...values, ...standing(summary, span), start];
}

export function Details({
  source,
  summary,
  node,
  span: key,
}: ViewProps & { node: ChartNode; span: string }): VNode {
  const palette = usePalette();
  const [track, id] = key.split('_');
  const { value: span, error } = useLoaded(() => source.span(node.name, track, Number(id)), [node, key]);
  function zoom({ startNs, durationNs }: SpanDetails): void {
    const from = node.offsetNs + startNs - Math.ceil(durationNs / 8);
    update({ from, to: from + Math.ceil(durationNs * 1.25) }, 'step');
  }
  return (
    <aside class="details" aria-label="Details" aria-live="polite">
      <div class="toolbar">
        <h2>
          <span class="symbol">{span?.name ?? span?.label}</span>
          <span class="binary">{fileName(span?.binary ?? '')}</span>
        </h2>
        {span && !span.stack && <button onClick={() => zoom(span)}>Zoom to it</button>}
        <button onClick={() => update({ span: '' })}>Close</button>
      </div>
      {span ? (
        <Figures figures={[...figuresOf(summary, node, span), ['Node', node.name]]} />
      ) : (
        <Pending error={error} />
      )}
      {span?.stack && (
        <ol aria-label="Stack, innermost first">
          {span.stack.map(({ name, binary, kind }, depth) => (
            <li key={depth} style={{ borderColor: palette.fill(kind, '') }}>
              <span class="symbol">{name}</span>
              <span class="binary">{fileName(binary)}</span>
            </li>
          ))}
        </ol>
      )}
    </aside>
  );
}
