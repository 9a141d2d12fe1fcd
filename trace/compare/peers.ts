/** Sets the replicas of one container side by side, measure by measure. */
import type { Measure } from '../../contract/fleet.ts';
import { deviates } from './outliers.ts';
import type { Replica } from './replicas.ts';
import { type Estimate, median, shareEstimate } from './statistics.ts';

const LEAST_SAMPLES = 50;
/** Of each kind. Those that are highest in any replica are tested. */
const MOST_TESTED = 200;

/** How healthy replicas are taken to differ until they show otherwise: 3 points at a share of 50%; 10%. */
const PRIOR_SPREADS = { self: 0.03, total: 0.03, latency: 0.1 };

/** Smaller differences are not worth a finding, however certain. */
const LEAST_EFFECT = { share: 0.05, odds: 2, ratio: 1.5, ns: 10_000 };

export interface Column extends Measure {
  /** By replica. Null where there is too little to tell. */
  values: (number | null)[];
  typical: number;
  /** By replica, where its difference is large enough to matter: a normal deviate. Otherwise 0. */
  deviates: number[];
}

function matters(kind: Measure['kind'], value: number, typical: number): boolean {
  const { share, odds, ratio, ns } = LEAST_EFFECT;
  if (kind === 'latency') return value >= ratio * typical && value - typical >= ns;
  return value - typical >= share && value * (1 - typical) >= odds * typical * (1 - value);
}

function columnOf(measure: Measure, replicas: Replica[], places: Map<Replica, number>): Column {
  const { kind } = measure;
  const known: { index: number; value: number; estimate: Estimate }[] = [];
  replicas.forEach((replica, index) => {
    const at = places.get(replica);
    if (kind === 'latency' && at !== undefined) {
      const value = replica.values[at];
      known.push({ index, value, estimate: { value: Math.log(value), variance: replica.variances[at] } });
    } else if (kind !== 'latency' && replica.samples >= LEAST_SAMPLES) {
      // A share that was not kept is tested as the most that it can have been, so that no peer looks higher.
      const estimate = shareEstimate(
        at === undefined ? replica.floors[kind] : replica.values[at],
        replica.samples,
      );
      known.push({ index, value: at === undefined ? 0 : replica.values[at], estimate });
    }
  });
  const typical = median(known.map(({ value }) => value));
  const column: Column = {
    ...measure,
    typical,
    values: replicas.map(() => null),
    deviates: replicas.map(() => 0),
  };
  const scores = deviates(
    known.map(({ estimate }) => estimate),
    PRIOR_SPREADS[kind],
  );
  known.forEach(({ index, value }, at) => {
    column.values[index] = value;
    if (matters(kind, value, typical)) column.deviates[index] = scores[at];
  });
  return column;
}

export function columnsOf(replicas: Replica[], measures: Measure[]): Column[] {
  const highest = new Map<number, number>();
  for (const { measures: kept, values, samples } of replicas) {
    kept.forEach((measure, at) => {
      if (measures[measure].kind === 'latency' || samples >= LEAST_SAMPLES)
        highest.set(measure, Math.max(highest.get(measure) ?? 0, values[at]));
    });
  }
  const ranked = [...highest.keys()].sort((a, b) => highest.get(b)! - highest.get(a)!);
  return Object.keys(PRIOR_SPREADS)
    .flatMap((kind) => ranked.filter((measure) => measures[measure].kind === kind).slice(0, MOST_TESTED))
    .map((measure) => {
      const places = new Map<Replica, number>();
      for (const replica of replicas) {
        const at = replica.measures.indexOf(measure);
        if (at >= 0) places.set(replica, at);
      }
      return columnOf(measures[measure], replicas, places);
    });
}
