/**
 * A command that exists as a process, so that perf can attach to it, but has not begun. It waits in
 * `flock --no-fork`, which turns into the command as soon as the lock is free.
 */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from '../../contract/errors.ts';
import { readIfThere } from '../host/files.ts';
import { findProgram, requireProgram } from '../host/program.ts';
import { listProcesses, withDescendants } from './proc.ts';

const GRACE_MS = 2000;

export interface HeldCommand {
  pid: number;
  argv: string[];
  /** The program's full path. */
  program: string;
  release(): void;
  /** Resolves when the command has ended: with how, unless it succeeded. */
  ended: Promise<string | undefined>;
  /** Ends the command and its children, if they still run. */
  end(): Promise<void>;
}

function signalAll(pids: number[], signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has just ended.
    }
  }
}

const isRunning = (child: ChildProcess): boolean => child.exitCode === null && child.signalCode === null;

async function terminate(child: ChildProcess, ended: Promise<unknown>): Promise<void> {
  for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
    if (!isRunning(child)) return;
    const all = listProcesses();
    const family = withDescendants(
      all.filter(({ pid }) => pid === child.pid),
      all,
    );
    signalAll(
      family.map(({ pid }) => pid),
      signal,
    );
    await Promise.race([ended, sleep(GRACE_MS, undefined, { ref: false })]);
  }
}

const waitsForLock = (pid: number): boolean =>
  new RegExp(`-> FLOCK +\\w+ +\\w+ +${pid} `).test(readIfThere('/proc/locks') ?? '');

export async function holdCommand(argv: string[]): Promise<HeldCommand> {
  const program = findProgram(argv[0]);
  if (program === undefined) throw new UsageError(`${argv[0]}: no such program, or it is not executable`);
  const flock = requireProgram('flock');
  const folder = mkdtempSync(join(tmpdir(), 'fleetprof-'));
  const lock = join(folder, 'gate');

  // `cat` holds the lock until its input closes. Its echo tells us that it has the lock.
  const holder = spawn(flock, ['--no-fork', lock, 'cat'], {
    stdio: ['pipe', 'pipe', 'ignore'],
    detached: true,
  });
  holder.stdin.write('\n');
  await once(holder.stdout, 'data');

  const child = spawn(flock, ['--no-fork', lock, ...argv], { stdio: 'inherit' });
  await once(child, 'spawn');
  const pid = child.pid as number;
  const ended = (once(child, 'exit') as Promise<[number | null, string | null]>).then(([code, signal]) => {
    if (code === 0) return undefined;
    return signal ? `was killed by ${signal}` : `exited with code ${code}`;
  });
  for (let tries = 0; tries < 500 && isRunning(child) && !waitsForLock(pid); tries++) await sleep(2);
  rmSync(folder, { recursive: true });

  const release = (): void => void holder.stdin.end();
  return { pid, argv, program, release, ended, end: () => terminate(child, ended).finally(release) };
}
