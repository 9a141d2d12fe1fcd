import type { Source } from '../data/source.ts';
import type { NodeTracks } from './lines.ts';

/** The URL's name for the span of a call that the summary names as `TID_START_DURATION`. */
export async function findCall(
  source: Source,
  node: string,
  tracks: NodeTracks,
  call: string,
): Promise<string | undefined> {
  const [tid, startNs, durationNs] = call.split('_').map(Number);
  if (typeof tracks === 'string') return undefined;
  const ids = tracks
    .filter(({ kind, thread }) => kind === 'calls' && thread?.tid === tid)
    .map(({ id }) => id);
  if (ids.length === 0) return undefined;
  const found = await source.window(node, { tracks: ids, fromNs: startNs, toNs: startNs + 1, pixels: 1 });
  for (const id of ids) {
    for (const items of found.tracks[id]) {
      const index = items.startNs.findIndex(
        (at, item) => at === startNs && items.endNs[item] === at + durationNs,
      );
      if (index >= 0) return `${id}_${items.id[index]}`;
    }
  }
  return undefined;
}
