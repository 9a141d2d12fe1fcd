import type { Analyser } from './analyser.ts';
import { analyseProbes } from './calls/analyse.ts';
import { analyseCpu } from './cpu.ts';

/** By the spec key of their recorder. They run in this order, and each sees what those before it added. */
export const ANALYSERS: Record<string, Analyser> = {
  cpu: analyseCpu,
  probes: analyseProbes,
};
