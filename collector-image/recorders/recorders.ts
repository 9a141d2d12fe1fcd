import { cpu } from './cpu.ts';
import { probes } from './probes.ts';
import type { Recorder } from './recorder.ts';

export const RECORDERS: Recorder[] = [cpu, probes];
