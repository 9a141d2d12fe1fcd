/** One `perf record` process: opened with its events off, and switched on and off through its control pipe. */
import { type ChildProcess, spawn } from 'node:child_process';
import { rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import type { RecordingSpec } from '../../contract/spec/session.ts';
import { durationMs } from '../../contract/spec/units.ts';
import type { Warning } from '../../contract/summary.ts';
import { findProgram, requireProgram } from '../host/program.ts';
import { isAlive, statOf } from '../targets/proc.ts';
import type { Target } from '../targets/target.ts';
import { explainRefusal, lastWords } from './refusal.ts';

/** Carries forks, names and mappings. It is on from the moment of arming, so that none is missed. */
const TASK_EVENT = 'tasks';
/** How long perf may wait for the start, beyond the duration, if we hang. */
const START_ALLOWANCE_MS = 120_000;
const ARM_TIMEOUT_MS = 60_000;
const STOP_TIMEOUT_MS = 30_000;
const MIN_BUFFER_BYTES = 512 << 10;
const MAX_BUFFER_BYTES = 16 << 20;
const ALL_BUFFERS_BYTES = 128 << 20;

/** Processes, with the threads and children that they start; or every task of the machine. */
export type Scope = number[] | 'machine';

export const scopeOf = (target: Target): Scope =>
  target.wholeMachine
    ? 'machine'
    : target.containers.flatMap(({ processes }) => processes.map(({ pid }) => pid));

export interface PerfOptions {
  folder: string;
  file: string;
  spec: RecordingSpec;
  scope: Scope;
  /** Events and what to record with them. */
  args: string[];
  /** The most that one CPU is expected to produce. It sizes the buffers. */
  bytesPerCpuSecond: number;
  /** Its samples hold addresses, so it must list the mappings of the processes and the kernel. */
  needsSymbols: boolean;
  warn: (warning: Warning) => void;
}

/** Half a second's worth, so that a perf that is kept waiting for a CPU loses nothing. */
function bufferBytes(bytesPerCpuSecond: number): number {
  const wanted = Math.min(bytesPerCpuSecond / 2, MAX_BUFFER_BYTES, ALL_BUFFERS_BYTES / cpus().length);
  return 2 ** Math.ceil(Math.log2(Math.max(wanted, MIN_BUFFER_BYTES)));
}

function commandLine({
  folder,
  file,
  spec,
  scope,
  args,
  bytesPerCpuSecond,
  needsSymbols,
}: PerfOptions): string[] {
  const deadlineSeconds = Math.ceil((durationMs(spec.duration) + START_ALLOWANCE_MS) / 1000);
  const pids = scope === 'machine' ? [] : scope.filter((pid) => isAlive(statOf(pid)));
  // perf spends most of its start-up reading /proc/kallsyms, and skips that without CAP_SYSLOG.
  const setpriv = needsSymbols ? undefined : findProgram('setpriv');
  return [
    ...(setpriv ? [setpriv, '--bounding-set', '-syslog'] : []),
    ...[requireProgram('perf'), 'record', '--output', join(folder, file), '--clockid', 'CLOCK_MONOTONIC'],
    ...['--delay', '-1', '--control', 'fd:3,4', '--mmap-pages', `${bufferBytes(bytesPerCpuSecond) >> 10}K`],
    // Or perf chases a busy event with a write for every record, and never looks at its control pipe.
    ...(needsSymbols ? [] : ['--mmap-flush', '8K']),
    ...['--no-buildid', '--no-buildid-cache', '--no-bpf-event', ...(needsSymbols ? [] : ['--synth', 'task'])],
    ...(scope === 'machine' ? ['--all-cpus'] : ['--pid', (pids.length > 0 ? pids : scope).join(',')]),
    ...['--event', `dummy/name=${TASK_EVENT}/`, ...args],
    // perf ends with this command: when we close its input, when we are killed, and at the deadline.
    ...['--', requireProgram('timeout'), String(deadlineSeconds), 'cat'],
  ];
}

export class Perf {
  readonly path: string;
  readonly ended: Promise<void>;
  private readonly child: ChildProcess;
  private readonly options: PerfOptions;
  private readonly awaitingAck: ((acknowledged: boolean) => void)[] = [];
  private hasEnded = false;
  private stderr = '';

  private constructor(options: PerfOptions) {
    const [program, ...args] = commandLine(options);
    this.options = options;
    this.path = join(options.folder, options.file);
    // In a group of its own, so that Ctrl-C reaches only us and we end things in order.
    this.child = spawn(program, args, {
      stdio: ['pipe', 'ignore', 'pipe', 'pipe', 'pipe'],
      detached: true,
      env: { PATH: process.env.PATH, LC_ALL: 'C', PERF_CONFIG: '/dev/null' },
    });
    for (const pipe of this.child.stdio) pipe?.on('error', () => undefined);
    this.child.stderr?.on(
      'data',
      (text: Buffer) => (this.stderr = (this.stderr + text.toString()).slice(-8192)),
    );
    (this.child.stdio[4] as Readable).on('data', (acks: Buffer) => {
      for (const byte of acks) if (byte === 0x0a) this.awaitingAck.shift()?.(true);
    });
    this.child.on('error', (error) => (this.stderr += error.message));
    this.child.on('exit', () => this.child.stdin?.end());
    this.ended = new Promise<void>((done) => this.child.on('close', () => done())).then(() => {
      this.hasEnded = true;
      for (const waiter of this.awaitingAck.splice(0)) waiter(false);
    });
  }

  /** Resolves once every event is open. Probes cost time from then on, though nothing is recorded yet. */
  static async arm(options: PerfOptions): Promise<Perf> {
    const perf = new Perf(options);
    if (await perf.killedAfter(ARM_TIMEOUT_MS, perf.command(`enable ${TASK_EVENT}`))) return perf;
    rmSync(perf.path, { force: true });
    throw explainRefusal(perf.stderr);
  }

  async start(): Promise<void> {
    await this.command('enable');
  }

  /** Wakes perf to move what the kernel has buffered into the file. A perf that is busy doing so answers late. */
  async flush(): Promise<void> {
    if (this.awaitingAck.length === 0) await this.command('ping');
  }

  /** Resolves when the file is complete and the events are closed. */
  async stop(): Promise<void> {
    void this.command('disable');
    this.child.stdin?.end();
    await this.killedAfter(STOP_TIMEOUT_MS, this.ended);
    if (/Captured and wrote/.test(this.stderr)) return;
    const cause = this.child.signalCode === 'SIGKILL' ? 'it was killed' : lastWords(this.stderr);
    this.options.warn({
      code: 'RecorderEndedEarly',
      message: `perf did not finish ${this.options.file}: ${cause}. What it had written is kept.`,
    });
  }

  /** False when perf has ended instead of answering. */
  private command(text: string): Promise<boolean> {
    if (this.hasEnded) return Promise.resolve(false);
    (this.child.stdio[3] as Writable).write(`${text}\n`);
    return new Promise((answered) => this.awaitingAck.push(answered));
  }

  private async killedAfter<Result>(timeoutMs: number, work: Promise<Result>): Promise<Result> {
    const timer = setTimeout(() => this.child.kill('SIGKILL'), timeoutMs);
    return work.finally(() => clearTimeout(timer));
  }
}
