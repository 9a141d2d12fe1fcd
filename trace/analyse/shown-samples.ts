import { OFF_CPU, type SampleSet, type Trace } from '../model.ts';

/** The event that the flame graph shows. */
export const shownSamples = (trace: Trace): SampleSet | undefined =>
  trace.samples.find((set) => set.stack.length > 0 && set.event !== OFF_CPU);

export const countSamples = (set: SampleSet): number =>
  set.count ? set.count.reduce((sum, count) => sum + count, 0) : set.stack.length;
