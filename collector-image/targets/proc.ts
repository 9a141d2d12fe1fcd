/** Processes as /proc shows them. Any of them can end between two reads. */
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { readIfThere } from '../host/files.ts';
import { filterByPattern } from '../host/pattern.ts';

const PF_KTHREAD = 0x00200000;
const COMM_LENGTH = 15;
/** USER_HZ, which is 100 on every architecture that we run on. */
export const NS_PER_TICK = 10_000_000;

export interface ProcessStat {
  pid: number;
  name: string;
  state: string;
  parent: number;
  isKernelThread: boolean;
  userTicks: number;
  systemTicks: number;
  threads: number;
  startTicks: number;
}

/** The name stands in brackets and may hold anything, so fields are counted from the last bracket. */
export function parseStat(text: string): ProcessStat {
  const close = text.lastIndexOf(')');
  const rest = text.slice(close + 2).split(' ');
  const field = (numberInProcManual: number): number => Number(rest[numberInProcManual - 3]);
  return {
    pid: parseInt(text),
    name: text.slice(text.indexOf('(') + 1, close),
    state: rest[0],
    parent: field(4),
    isKernelThread: (field(9) & PF_KTHREAD) !== 0,
    userTicks: field(14),
    systemTicks: field(15),
    threads: field(20),
    startTicks: field(22),
  };
}

export function statOf(pid: number): ProcessStat | undefined {
  const text = readIfThere(`/proc/${pid}/stat`);
  return text ? parseStat(text) : undefined;
}

/** A process whose first thread has ended reads as a zombie while its other threads run on. */
export const isAlive = (stat: ProcessStat | undefined): stat is ProcessStat =>
  stat !== undefined && (stat.state !== 'Z' || stat.threads > 1);

export function listProcesses(): ProcessStat[] {
  return readdirSync('/proc')
    .filter((entry) => /^\d+$/.test(entry))
    .map((entry) => statOf(Number(entry)))
    .filter(isAlive);
}

export const argumentsOf = (pid: number): string[] =>
  (readIfThere(`/proc/${pid}/cmdline`) ?? '').split('\0').filter(Boolean);

/** The pid by which the process knows itself, in its own PID namespace. */
export function innerPidOf(pid: number): number | undefined {
  const match = /^NSpid:.*\s(\d+)$/m.exec(readIfThere(`/proc/${pid}/status`) ?? '');
  return match ? Number(match[1]) : undefined;
}

/** `roots` and everything below them. */
export function withDescendants(roots: ProcessStat[], among: ProcessStat[]): ProcessStat[] {
  const children = Map.groupBy(among, (stat) => stat.parent);
  const found = new Map(roots.map((stat) => [stat.pid, stat]));
  for (const pid of found.keys()) for (const child of children.get(pid) ?? []) found.set(child.pid, child);
  return [...found.values()];
}

/** The kernel cuts a name at 15 bytes. The first argument gives the rest. */
export function fullName({ pid, name }: Pick<ProcessStat, 'pid' | 'name'>): string {
  const program = name.length === COMM_LENGTH ? basename(argumentsOf(pid)[0] ?? '') : '';
  return program.startsWith(name) ? program : name;
}

/** As pgrep chooses them, except that a name of more than 15 bytes matches too. */
export async function processesNamed<Process extends Pick<ProcessStat, 'pid' | 'name'>>(
  pattern: string,
  among: Process[],
): Promise<Process[]> {
  const names = among.flatMap((process) =>
    [process.name, fullName(process)].map((name) => ({ name, process })),
  );
  const matches = await filterByPattern(names, pattern, ({ name }) => name);
  return [...new Set(matches.map(({ process }) => process))];
}
