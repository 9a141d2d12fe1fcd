import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { matcherOf, pointIn, prepare, useViewport } from '../canvas.ts';
import { formatNs, sentence } from '../format.ts';
import { useSettled } from '../hooks.ts';
import { Legend, Search } from '../parts.tsx';
import { usePalette } from '../theme.ts';
import { currentState, linkTo, update, useUrlState } from '../url-state.ts';
import { type ViewProps, chartNodes } from '../views/view.ts';
import { Details } from './details.tsx';
import { findCall } from './find-call.ts';
import { useGestures } from './gestures.ts';
import { Axis, GUTTER, ItemTip, LineLabel, SpanList } from './labels.tsx';
import { layOutLines } from './lines.ts';
import { Loader } from './loader.ts';
import { paint } from './paint.ts';
import { type Move, lengthOf, moved, rangeOf } from './range.ts';
import { type Item, type Scene, itemAt, spanKey, stepFrom } from './scene.ts';

const OVERSCAN_PIXELS = 100;

export function TimeView({ source, summary }: ViewProps): VNode {
  const state = useUrlState();
  const { from, to, closed, search, span, call } = state;
  const palette = usePalette();
  const canvas = useRef<HTMLCanvasElement>(null);
  const [scroller, viewport] = useViewport();
  const [arrivals, setArrivals] = useState(0);
  const [hover, setHover] = useState<{ item?: Item; at: MouseEvent }>();
  const loader = useMemo(() => new Loader(source, () => setArrivals((count) => count + 1)), [source]);
  const nodes = useMemo(() => chartNodes(summary), [summary]);
  const ranks = useMemo(() => new Map(summary.functions.map(({ probe }, rank) => [probe, rank])), [summary]);
  const wholeNs = Math.ceil(Math.max(1, ...nodes.map(({ offsetNs, durationNs }) => offsetNs + durationNs)));
  const chosenNode = nodes.find(({ name }) => name === state.node);
  const closedKeys = useMemo(() => new Set(closed?.split(',')), [closed]);
  const lines = useMemo(
    () => layOutLines(nodes, loader.tracks, closedKeys),
    [nodes, loader.tracks, closedKeys],
  );

  const scene = useMemo((): Scene => {
    const [first, last] = [viewport.top - OVERSCAN_PIXELS, viewport.top + viewport.height + OVERSCAN_PIXELS];
    const shown = lines.filter(({ top, height }) => top + height > first && top < last);
    return {
      ...viewport,
      width: Math.max(0, viewport.width - GUTTER),
      range: rangeOf(state, wholeNs),
      lines: shown,
      loader,
    };
  }, [lines, viewport, from, to]);
  useEffect(() => loader.want(scene.lines, scene.range, scene.width), [scene]);

  const isChosen = (item: Item): boolean => item.line.node === chosenNode && spanKey(item) === span;
  const choose = (item?: Item): void => update({ node: item?.line.node.name, span: item && spanKey(item) });
  useLayoutEffect(() => {
    paint(prepare(canvas.current!, scene.width, scene.height), scene, {
      palette,
      ranks,
      matches: matcherOf(search),
      isChosen,
    });
  }, [scene, arrivals, palette, search, span, chosenNode]);
  const spanList = useSettled(
    useMemo(() => <SpanList scene={scene} />, [scene, arrivals]),
    100,
  );

  // A link names a node, and maybe a call on it: load that node's tracks and find the call's span.
  useEffect(() => {
    if (!chosenNode) return;
    void loader.loadTracks(chosenNode.name).then(async (tracks) => {
      const found = call && (await findCall(source, chosenNode.name, tracks, call).catch(() => undefined));
      if (found) update({ call: '', span: found });
    });
  }, [chosenNode, call]);
  const chosenLine = lines.find(
    ({ node, track }) => node === chosenNode && span?.startsWith(`${track?.id}_`),
  );
  useEffect(() => {
    const { scrollTop, clientHeight } = scroller.current!;
    if (chosenLine && (chosenLine.top < scrollTop || chosenLine.top > scrollTop + clientHeight - 40))
      scroller.current!.scrollTop = chosenLine.top - clientHeight / 3;
  }, [chosenLine?.key]);

  function move(how: Move): void {
    const { fromNs, toNs } = moved(rangeOf(currentState(), wholeNs), how, wholeNs);
    update(toNs - fromNs >= wholeNs ? { from: '', to: '' } : { from: fromNs, to: toNs });
  }
  const under = (event: MouseEvent): Item | undefined => itemAt(scene, pointIn(canvas.current!, event));
  const gestures = useGestures({
    move,
    scroll: (pixels) => scroller.current!.scrollBy(0, pixels),
    hover: (at) => setHover(at && { item: under(at), at }),
    click: (event) => choose(under(event)),
  });
  function onKeyDown(event: KeyboardEvent): void {
    if (event.target instanceof HTMLInputElement || event.altKey) return;
    if (event.key === 'Escape') choose();
    const step = event.key === 'ArrowRight' ? 1 : event.key === 'ArrowLeft' ? -1 : undefined;
    const next = step && stepFrom(scene, isChosen, step);
    if (next) choose(next);
    gestures.onKeyDown(event);
  }
  function toggle(key: string): void {
    const keys = closedKeys.has(key)
      ? [...closedKeys].filter((other) => other !== key)
      : [...closedKeys, key];
    update({ closed: keys.join(',') });
  }

  const rangeNode = chosenNode ?? scene.lines.find(({ top }) => top >= scene.top)?.node;
  const last = lines.at(-1);
  return (
    <div class="view" tabIndex={-1} onKeyDown={onKeyDown}>
      <div class="toolbar">
        <button aria-label="Zoom out" onClick={() => move({ scale: 2 })}>
          −
        </button>
        <button aria-label="Zoom in" onClick={() => move({ scale: 0.5 })}>
          +
        </button>
        <button disabled={!to} onClick={() => update({ from: '', to: '' }, 'step')}>
          Show all
        </button>
        <span class="muted">
          {formatNs(lengthOf(scene.range))} of {formatNs(wholeNs)}
        </span>
        {to && rangeNode && summary.stacks && (
          <a href={linkTo({ view: 'flame', node: rangeNode.name, from: from ?? 0, to })}>
            Stacks of this range{nodes.length > 1 && ` on ${rangeNode.name}`} →
          </a>
        )}
        <span class="gap" />
        {summary.stacks && <Legend title="Samples:" />}
        <Search what="calls and samples" />
      </div>
      {loader.error && (
        <p class="banner" role="alert">
          {sentence(loader.error)}
        </p>
      )}
      <Axis scene={scene} />
      <div class="chart time" ref={scroller} tabIndex={0} role="group" aria-label="Tracks">
        <div style={{ height: `${last ? last.top + last.height : 0}px` }}>
          <canvas
            ref={canvas}
            aria-hidden="true"
            style={{ marginLeft: `${GUTTER}px`, cursor: hover?.item ? 'pointer' : 'grab' }}
            {...gestures.pointer}
          />
          {scene.lines.map((line) => (
            <LineLabel key={line.key} line={line} toggle={toggle} />
          ))}
        </div>
        {spanList}
      </div>
      {hover?.item && <ItemTip item={hover.item} at={hover.at} />}
      {span && chosenNode && <Details source={source} summary={summary} node={chosenNode} span={span} />}
      <footer class="status">
        <span class="hint">
          Wheel or <kbd>W</kbd> <kbd>S</kbd> to zoom · drag or <kbd>A</kbd> <kbd>D</kbd> to move · click or{' '}
          <kbd>←</kbd> <kbd>→</kbd> to choose · <kbd>Shift</kbd> + wheel to scroll · <kbd>0</kbd> for all
        </span>
      </footer>
    </div>
  );
}
