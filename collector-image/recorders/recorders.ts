import { blockIO } from './block-io.ts';
import { bpftrace } from './bpftrace.ts';
import { counters } from './counters.ts';
import { cpu } from './cpu.ts';
import { exec } from './exec.ts';
import { ftrace } from './ftrace.ts';
import { lttng } from './lttng.ts';
import { probes } from './probes.ts';
import type { Recorder } from './recorder.ts';
import { sched } from './sched.ts';
import { syscalls } from './syscalls.ts';
import { systemtap } from './systemtap.ts';
import { tracepoints } from './tracepoints.ts';
import { usage } from './usage.ts';

/** Recordings are listed in this order, and the first lends its mappings to the others. */
export const RECORDERS: Recorder[] = [
  cpu,
  probes,
  sched,
  blockIO,
  syscalls,
  exec,
  counters,
  tracepoints,
  ftrace,
  bpftrace,
  lttng,
  systemtap,
  usage,
];
