import { serverTrace } from './results.js';

function slices(kind, labels, rows, lanes) {
  const column = (Type, at) => Type.from(rows, (row) => row[at] ?? 0);
  return {
    kind,
    lanes,
    names: labels.map((label) => ({ label })),
    track: column(Int32Array, 0),
    name: column(Int32Array, 1),
    depth: column(Int32Array, 2),
    startNs: column(Float64Array, 3),
    durationNs: column(Float64Array, 4),
    flags: column(Uint8Array, 5),
    values: { selfNs: column(Float64Array, 4) },
  };
}

/** One thread throws, calls again and then hangs. Its sleep straddles calls, and a disk has two requests at once. */
export function awkwardTrace(node) {
  return {
    ...serverTrace(node, { requests: 4, threads: 1 }),
    slices: [
      slices(
        'calls',
        ['throws', 'a "b"\\', 'hangs'],
        [
          [0, 0, 0, 1000, 100, 1],
          [0, 1, 0, 2001, 1003],
          [0, 2, 0, 5000, 9000, 1],
          [0, 1, 1, 6000, 500],
        ],
      ),
      slices('states', ['asleep'], [[0, 0, 0, 2500, 3000]]),
      slices(
        'block',
        ['read'],
        [
          [0, 0, 0, 100, 500],
          [0, 0, 1, 300, 900],
        ],
        ['vda'],
      ),
    ],
  };
}
