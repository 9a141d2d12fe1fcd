/** Made-up pods whose true shares and latencies are given, sampled with seeded chance. */
import { START_EPOCH_MS } from './results.js';

/** A seeded source of uniform and of normal numbers. */
export function chance(seed) {
  let state = seed;
  function uniform() {
    let bits = (state = (state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (((bits ^ (bits >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  }
  return { uniform, normal: () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()) };
}

export const HEALTHY = { parse: 45, render: 25, query: 14, log: 10, compress: 6 };
/** 41% in compress. */
export const SLOW = { ...HEALTHY, compress: 65 };

/**
 * One pod, `cart-N` on `node-N`. Its samples fall in main > FUNCTION by the weights in `costs`, and its calls of
 * `handle` are log-normal around `medianNs`. With `spread`, each weight and the median are first multiplied by
 * a log-normal factor of that deviation, as healthy replicas differ.
 */
export function replicaTrace(index, { uniform, normal }, options = {}) {
  const {
    costs = HEALTHY,
    samples = 800,
    spread = 0,
    container = 'app',
    calls = 0,
    medianNs = 1e6,
  } = options;
  const node = `node-${index}`;
  const names = Object.keys(costs);
  let whole = 0;
  const limits = names.map((name) => (whole += costs[name] * Math.exp(spread * normal())));
  const count = new Float64Array(names.length);
  for (let sample = 0; sample < samples; sample++) {
    const drawn = uniform() * whole;
    count[limits.findIndex((limit) => drawn <= limit)]++;
  }
  const ownNs = medianNs * Math.exp(spread * normal());
  const durationNs = Float64Array.from({ length: calls }, () => Math.round(ownNs * Math.exp(0.4 * normal())));
  const zeros = new Int32Array(calls);
  const handled = {
    ...{ kind: 'calls', names: [{ label: 'handle', name: 'handle', binary: '/bin/cart' }] },
    ...{ track: zeros, name: zeros, depth: zeros, flags: new Uint8Array(calls), durationNs },
    ...{ startNs: durationNs.map((_, call) => call * 1e8), values: { selfNs: durationNs } },
  };
  return {
    ...{ node, startEpochMs: START_EPOCH_MS, durationNs: Math.max(1, calls) * 1e8, lost: 0, warnings: [] },
    threads: [
      {
        node,
        namespace: 'shop',
        pod: `cart-${index}`,
        container,
        pid: 7,
        tid: 7,
        process: 'cart',
        name: 'cart',
      },
    ],
    frames: ['main', ...names].map((name) => ({ name, binary: '/bin/cart', kind: 'user' })),
    stacks: {
      parent: Int32Array.of(-1, ...names.map(() => 0)),
      frame: Int32Array.of(0, ...names.map((_, at) => at + 1)),
    },
    samples: [
      {
        ...{
          event: 'cpu-clock',
          unit: 'nanoseconds',
          truncated: 0,
          count,
          weight: count.map((each) => each * 1e7),
        },
        ...{ thread: new Int32Array(names.length), stack: Int32Array.from(names, (_, at) => at + 1) },
      },
    ],
    slices: calls > 0 ? [handled] : [],
    events: [{ name: 'cpu-clock', samples }],
  };
}
