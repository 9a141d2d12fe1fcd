/** `probes`: every entry to and exit from the chosen functions. */
import { mountTracefs } from '../host/tracefs.ts';
import { ProbeSet } from '../probes/probe-set.ts';
import { planProbes } from '../probes/planner.ts';
import { rowsOf } from '../probes/rows.ts';
import { sweep } from '../probes/sweep.ts';
import type { Recorder } from './recorder.ts';

export const probes: Recorder = {
  key: 'probes',
  isWanted: (spec) => spec.probes !== undefined && spec.probes.length > 0,

  async arm(context) {
    await mountTracefs();
    await sweep(context.owner);
    const plan = await planProbes(rowsOf(context.spec.probes ?? [], context.warn), context);
    return ProbeSet.arm(plan, context);
  },
};
