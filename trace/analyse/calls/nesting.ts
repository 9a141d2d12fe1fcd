/** Lays calls out on tracks, each beneath the call that contains it. */
import { type SliceSet, type ThreadIndex, UNFINISHED } from '../../model.ts';
import { type Calls, OPEN } from './pairing.ts';

/** The track for lane number `lane` of the goroutines of a thread's process. */
export type LaneOf = (thread: ThreadIndex, lane: number) => ThreadIndex;

/**
 * A goroutine moves between threads and shares them, so its calls cannot lie on a thread's track. There can be
 * a million goroutines, so they take turns on as many lanes as are in a probed call at once.
 */
function tracksOf(calls: Calls, laneOf: LaneOf): Int32Array {
  const track = calls.thread.slice();
  const busyUntilNs = new Map<ThreadIndex, number>();
  const placed = new Map<number, { track: ThreadIndex; untilNs: number }>();
  for (let call = 0; call < track.length; call++) {
    const goroutine = calls.goroutine[call];
    if (goroutine < 0) continue;
    const startNs = calls.startNs[call];
    let place = placed.get(goroutine);
    for (let lane = 0; place === undefined || place.untilNs < startNs; lane++) {
      const candidate = laneOf(track[call], lane);
      if ((busyUntilNs.get(candidate) ?? -1) < startNs) place = { track: candidate, untilNs: startNs };
    }
    place.untilNs = Math.max(place.untilNs, calls.endNs[call]);
    placed.set(goroutine, place);
    busyUntilNs.set(place.track, place.untilNs);
    track[call] = place.track;
  }
  return track;
}

export function nestCalls(calls: Calls, laneOf: LaneOf): Omit<SliceSet, 'kind' | 'names'> {
  const track = tracksOf(calls, laneOf);
  const { startNs, endNs, outcome } = calls;
  const durationNs = new Float64Array(track.length);
  const selfNs = new Float64Array(track.length);
  const flags = new Uint8Array(track.length);
  const depth = new Int32Array(track.length);
  // Per track, the latest call at each depth.
  const latest: number[][] = [];

  for (let call = 0; call < track.length; call++) {
    selfNs[call] = durationNs[call] = endNs[call] - startNs[call];
    if (outcome[call] === OPEN) flags[call] = UNFINISHED;
    const above = (latest[track[call]] ??= []);
    while (above.length > 0 && endNs[above[above.length - 1]] < startNs[call]) above.pop();
    let level = above.length;
    while (level > 0 && endNs[above[level - 1]] < endNs[call]) level--;
    if (level > 0) selfNs[above[level - 1]] = Math.max(0, selfNs[above[level - 1]] - durationNs[call]);
    // Coroutines overlap without nesting: such a call takes the next free depth.
    while (level < above.length && endNs[above[level]] >= startNs[call]) level++;
    above[level] = call;
    depth[call] = level;
  }

  return { track, name: calls.function, depth, startNs, durationNs, flags, values: { selfNs } };
}
