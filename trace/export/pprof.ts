/** A gzipped pprof profile, with a value for each event and labels that say where each sample was taken. */
import { writeFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import * as pprof from 'pprof-format';
import { Interner } from '../analyse/interner.ts';
import { MISSING, PairMap } from '../analyse/pair-map.ts';
import { NO_STACK, type SampleSet, type Thread, type Trace } from '../model.ts';

function labelsOf({ node, namespace, pod, container, process, name: thread }: Thread): [string, string][] {
  const labels = Object.entries({ node, namespace, pod, container, process, thread });
  return labels.filter((label): label is [string, string] => Boolean(label[1]));
}

/** One sample for each distinct stack and set of labels. Its values: the first event's count, then all weights. */
function samplesOf(trace: Trace, sets: SampleSet[], strings: pprof.StringTable): pprof.Sample[] {
  const labelSets = new Interner<pprof.Label[]>();
  const labelSetOfThread = trace.threads.map(labelsOf).map((labels) =>
    labelSets.indexOf(
      JSON.stringify(labels),
      labels.map(([key, text]) => new pprof.Label({ key: strings.dedup(key), str: strings.dedup(text) })),
    ),
  );
  const samples: { locationId: number[]; label: pprof.Label[]; value: number[] }[] = [];
  const known = new PairMap();
  sets.forEach((set, setIndex) => {
    for (let row = 0; row < set.stack.length; row++) {
      const labelSet = labelSetOfThread[set.thread[row]];
      let index = known.get(labelSet, set.stack[row]);
      if (index === MISSING) {
        const locationId = [];
        for (let stack = set.stack[row]; stack !== NO_STACK; stack = trace.stacks.parent[stack]) {
          locationId.push(trace.stacks.frame[stack] + 1);
        }
        const value = new Array<number>(sets.length + 1).fill(0);
        index = samples.push({ locationId, label: labelSets.values[labelSet], value }) - 1;
        known.set(labelSet, set.stack[row], index);
      }
      if (setIndex === 0) samples[index].value[0] += set.count ? set.count[row] : 1;
      samples[index].value[setIndex + 1] += set.weight[row];
    }
  });
  return samples.map((sample) => new pprof.Sample({ ...sample, value: sample.value.map(toInt64) }));
}

const toInt64 = (value: number): number => Math.min(Math.round(value), Number.MAX_SAFE_INTEGER);

export async function writePprof(trace: Trace, file: string): Promise<void> {
  const strings = new pprof.StringTable();
  const text = (value: string): number => strings.dedup(value);
  const sets = trace.samples.filter((set) => set.stack.length > 0);
  const sampleType = [{ event: 'samples', unit: 'count' }, ...sets].map(
    ({ event, unit }) => new pprof.ValueType({ type: text(event), unit: text(unit) }),
  );
  const binaries = new Interner<string>();
  const location = trace.frames.map(({ binary }, index) => {
    const line = [new pprof.Line({ functionId: index + 1 })];
    return new pprof.Location({ id: index + 1, mappingId: binaries.indexOf(binary, binary) + 1, line });
  });
  const profile = new pprof.Profile({
    stringTable: strings,
    sampleType,
    defaultSampleType: sampleType[Math.min(1, sets.length)].type,
    sample: samplesOf(trace, sets, strings),
    location,
    // With no system name, pprof takes a name as final and does not shorten it.
    function: trace.frames.map(({ name }, index) => new pprof.Function({ id: index + 1, name: text(name) })),
    mapping: binaries.values.map(
      (binary, index) => new pprof.Mapping({ id: index + 1, filename: text(binary), hasFunctions: true }),
    ),
    timeNanos: BigInt(Math.max(0, Math.round(trace.startEpochMs ?? 0))) * 1_000_000n,
    durationNanos: toInt64(trace.durationNs),
  });
  await writeFile(file, await promisify(gzip)(profile.encode()));
}
