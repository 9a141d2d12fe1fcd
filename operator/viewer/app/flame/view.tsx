import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { type Flame, GROUPINGS } from '../../../../trace/query/answers.ts';
import { matcherOf } from '../canvas.ts';
import { formatNs, formatShare } from '../format.ts';
import { useLoaded } from '../hooks.ts';
import { Choice, Legend, Notice, Pending, Search } from '../parts.tsx';
import { numberOf, update, useUrlState } from '../url-state.ts';
import { type ViewProps, chartNodes } from '../views/view.ts';
import { Graph } from './graph.tsx';
import { ROOT, type Tree, invert, layOut, matchedWeight } from './layout.ts';

export function FlameView({ source, summary }: ViewProps): VNode {
  const { event, node, group, inverted, search, zoom, from, to } = useUrlState();
  const nodes = chartNodes(summary);
  const offsetNs = nodes.find(({ name }) => name === node)?.offsetNs ?? 0;
  const [fromNs, toNs] = [from, to].map((text) => numberOf(text));
  const range =
    fromNs === undefined || toNs === undefined
      ? undefined
      : { fromNs: fromNs - offsetNs, toNs: toNs - offsetNs };
  const { value, error } = useLoaded(async (): Promise<{ flame: Flame; tree: Tree }> => {
    const flame = await source.flame({
      event,
      node,
      groupBy: GROUPINGS.find((name) => name === group),
      ...range,
    });
    return { flame, tree: layOut(inverted ? invert(flame) : flame) };
  }, [event, node, group, inverted, from, to]);
  const { flame, tree } = value ?? {};
  const matched = useMemo(() => {
    const matches = matcherOf(search);
    return tree && matches && formatShare(matchedWeight(tree, matches), tree.weight[ROOT]);
  }, [tree, search]);

  return (
    <>
      {/* A zoom names a node of one tree, and every choice here but the search makes another. */}
      <div
        class="toolbar"
        onChange={({ target }) => (target as HTMLInputElement).type !== 'search' && update({ zoom: '' })}
      >
        {flame && flame.events.length > 1 && (
          <Choice label="Event" name="event" none={flame.events[0]} options={flame.events.slice(1)} />
        )}
        {nodes.length > 1 && (
          <Choice label="Node" name="node" none="all" options={nodes.map(({ name }) => name)} />
        )}
        <Choice label="Split by" name="group" none="nothing" options={GROUPINGS} />
        <label>
          <input
            type="checkbox"
            checked={!!inverted}
            onChange={() => update({ inverted: inverted ? '' : 1 }, 'step')}
          />
          Innermost first
        </label>
        {range && (
          <button
            title="Show the whole recording"
            onClick={() => update({ from: '', to: '', zoom: '' }, 'step')}
          >
            {formatNs(range.toNs - range.fromNs)} from {formatNs(fromNs!)} ×
          </button>
        )}
        {zoom && <button onClick={() => update({ zoom: '' }, 'step')}>Reset zoom</button>}
        <span class="gap" />
        {matched ? <b role="status">{matched} matched</b> : <Legend />}
        <Search what="frames" />
      </div>
      {!tree && <Pending error={error} />}
      {tree?.samples[ROOT] === 0 && (
        <Notice title="No samples">
          <p>
            Stacks are sampled only while the target is on a CPU. It was idle in this{' '}
            {range ? 'range' : 'recording'}, or <code>spec.cpu</code> was off.
          </p>
        </Notice>
      )}
      {!!tree?.samples[ROOT] && <Graph tree={tree} unit={flame!.unit} />}
    </>
  );
}
