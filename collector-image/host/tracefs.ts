import { closeSync, constants, existsSync, openSync, writeSync } from 'node:fs';
import { Failure } from '../../contract/errors.ts';
import { type Tracepoint, parseTracepoint } from '../../trace/read/tracepoint.ts';
import { readIfThere } from './files.ts';
import { runProgram } from './program.ts';

export const TRACEFS = '/sys/kernel/tracing';

export const tracefsIsMounted = (): boolean => existsSync(`${TRACEFS}/events`);

/** A pod starts without tracefs, and so do some hosts. It stays mounted, since others may have begun to use it. */
export async function mountTracefs(): Promise<void> {
  if (tracefsIsMounted()) return;
  const { stderr } = await runProgram('mount', ['-t', 'tracefs', 'tracefs', TRACEFS], 10_000);
  if (tracefsIsMounted()) return;
  throw new Failure(
    'NoTracefs',
    `tracefs cannot be mounted at ${TRACEFS} (${stderr.split('\n')[0]}). Run fleetprof doctor to see what blocks it`,
  );
}

/** Appends one command. Opening `uprobe_events` with O_TRUNC would delete everybody's probes. */
export function tracefsCommand(file: string, line: string): void {
  const fd = openSync(`${TRACEFS}/${file}`, constants.O_WRONLY | constants.O_APPEND);
  try {
    writeSync(fd, `${line}\n`);
  } finally {
    closeSync(fd);
  }
}

/** Mounts tracefs if need be. `event` is `SYSTEM:NAME`. */
export async function requireTracepoints(events: string[], option: string): Promise<void> {
  await mountTracefs();
  const missing = events.find((event) => !existsSync(`${TRACEFS}/events/${event.replace(':', '/')}`));
  if (missing)
    throw new Failure('KernelFeatureMissing', `this kernel has no tracepoint ${missing}: it needs ${option}`);
}

export function tracefsFormat(event: string): Tracepoint | undefined {
  const text = readIfThere(`${TRACEFS}/events/${event.replace(':', '/')}/format`);
  return text === undefined ? undefined : parseTracepoint(event.split(':')[0], text);
}
