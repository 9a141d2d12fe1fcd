/** The parts of the time chart that are text: its axis, its headings, and the canvas for screen readers. */
import type { VNode } from 'preact';
import { UNFINISHED } from '../../../../trace/model.ts';
import { formatNs, plural } from '../format.ts';
import { Tooltip } from '../parts.tsx';
import type { Line, TrackLine } from './lines.ts';
import { formatExact, ticksOf } from './range.ts';
import { type Item, type Scene, eachItem, xOf } from './scene.ts';

export const GUTTER = 250;
const MOST_LISTED = 50;

export function Axis({ scene }: { scene: Scene }): VNode {
  const { baseNs, ticks } = ticksOf(scene.range, scene.width);
  return (
    <div class="axis" aria-hidden="true">
      <b style={{ width: `${GUTTER}px` }}>{baseNs > 0 && formatExact(baseNs)}</b>
      {ticks
        .filter(({ atNs }) => xOf(scene, atNs) < scene.width - 56)
        .map(({ atNs, text }) => (
          <span key={atNs} style={{ left: `${GUTTER + Math.round(xOf(scene, atNs))}px` }}>
            {text}
          </span>
        ))}
    </div>
  );
}

export function LineLabel({ line, toggle }: { line: Line; toggle: (key: string) => void }): VNode {
  const { top, height, indent, title, detail } = line;
  const style = { top: `${top}px`, height: `${height}px`, paddingLeft: `${12 + 12 * indent}px` };
  if (line.track) {
    return (
      <div class={line.isFirst ? 'track first' : 'track'} style={style}>
        <div style={{ width: `${GUTTER - 12 - 12 * indent}px` }}>
          <span title={title}>{title}</span>
          <small>{detail}</small>
          <small class="kind" title={line.track.event}>
            {line.track.kind}
          </small>
        </div>
      </div>
    );
  }
  const { key, level, isOpen } = line;
  return (
    <button
      class={`heading ${level}`}
      style={style}
      aria-expanded={isOpen}
      data-node={level === 'node' ? title : undefined}
      onClick={() => toggle(key)}
    >
      <span>
        <small>{level}</small> {title} <small>{detail}</small>
      </span>
    </button>
  );
}

/** Spans that share a pixel are drawn as the longest of them, and so they are counted here. */
function spansOf(scene: Scene, line: TrackLine): VNode[] {
  const counts = new Map<string, number>();
  eachItem(scene, line, ({ label: { text }, items, index }) =>
    counts.set(text, (counts.get(text) ?? 0) + items.count[index]),
  );
  const { track, node } = line;
  return [...counts]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MOST_LISTED)
    .map(([label, count]) => (
      <li
        key={line.key + label}
        data-slice={label}
        data-kind={track.kind}
        data-of-node={node.name}
        data-count={count}
      >
        {track.thread?.name ?? track.lane} on {node.name}: {count} {track.kind} drawn as {label}
      </li>
    ));
}

export function SpanList({ scene }: { scene: Scene }): VNode {
  return (
    <ul class="unseen" aria-label="In view">
      {scene.lines.flatMap((line) => (line.track ? spansOf(scene, line) : []))}
    </ul>
  );
}

export function ItemTip({ item: { line, items, index, label }, at }: { item: Item; at: MouseEvent }): VNode {
  const isSample = line.track.kind === 'samples';
  const duration = formatNs(items.endNs[index] - items.startNs[index]);
  const count = items.count[index];
  const one = isSample
    ? `A sample of ${line.track.event}`
    : items.flags[index] & UNFINISHED
      ? `Over ${duration}: its end was not seen`
      : duration;
  const others = isSample ? 'sample' : line.track.kind === 'calls' ? 'call' : 'span';
  return (
    <Tooltip at={at}>
      <b class="symbol">{label.text}</b>
      <span>
        {count > 1 ? `and ${plural(count - 1, `other ${others}`)} within ${duration}: zoom in` : one}
      </span>
      <span class="muted">at {formatExact(line.node.offsetNs + items.startNs[index])}</span>
    </Tooltip>
  );
}
