import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { Governor } from '../../collector-image/probes/governor.ts';
import { Latencies } from '../../trace/analyse/latencies.ts';

const HIT_NS = 10_000;

/** Runs for two seconds with each function hit so many times a second, and returns when each was switched off. */
function simulate(percent, ratesAt) {
  const governor = new Governor(percent, 0);
  const offAtMs = {};
  for (let ms = 20; ms <= 2000; ms += 20) {
    ratesAt(ms).forEach((rate, index) => governor.count(index, [index], rate / 50));
    for (const excess of governor.check(ms * 1e6, HIT_NS)) offAtMs[excess.function] = ms;
  }
  return offAtMs;
}

test('the governor switches off the busiest functions until the rest fit', () => {
  assert.deepEqual(
    simulate(5, () => [2000, 2900]),
    {},
  );
  assert.deepEqual(
    simulate(5, () => [100, 100_000]),
    { 1: 60 },
  );
  assert.deepEqual(
    simulate(5, () => [20_000]),
    { 0: 80 },
  );
  assert.deepEqual(Object.keys(simulate(5, () => [30_000, 4000, 40_000])), ['0', '2']);
  assert.deepEqual(
    simulate(5, (ms) => [ms === 500 ? 200_000 : 0]),
    {},
    'one burst of 4,000 hits',
  );
  assert.deepEqual(
    simulate(5, (ms) => [ms > 1000 ? 100_000 : 0]),
    { 0: 1060 },
    'idle time is not saved up',
  );
  assert.deepEqual(
    simulate(100, () => [1e6]),
    {},
  );
});

test('percentiles are exact within the budget, and within 0.3% beyond it', () => {
  const durations = fc.array(fc.integer({ min: 0, max: 2 ** 40 }), {
    minLength: 1,
    maxLength: 300,
    size: 'max',
  });
  const property = fc.property(durations, fc.nat(400), (values, budget) => {
    const latencies = new Latencies({ values: budget });
    for (const value of values) latencies.add(value);
    const figures = latencies.figures();
    const sorted = values.toSorted((a, b) => a - b);
    for (const percent of [50, 90, 99]) {
      const expected = sorted.find((_, index) => 100 * (index + 1) >= percent * sorted.length);
      assert.ok(
        Math.abs(figures[`p${percent}Ns`] - expected) <= (budget >= values.length ? 0 : 0.003 * expected + 1),
      );
    }
    for (const { fromNs, calls } of figures.histogram) {
      assert.equal(
        calls,
        values.filter((value) => value >= fromNs && value < Math.max(1, 2 * fromNs)).length,
      );
    }
  });
  fc.assert(property, { seed: 7 });
});
