/** Files by build id from the servers in DEBUGINFOD_URLS. Without that variable, nothing is asked of anyone. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { entryPoint } from '../../contract/package-root.ts';
import type { Warning } from '../../contract/summary.ts';
import { attempt } from './attempt.ts';
import { extractSymbolFile } from './elf/extract.ts';
import { ElfFile } from './elf/file.ts';
import { buildIdOf, hasFullSymbols } from './elf/identity.ts';
import type { ElfPair } from './file-symbols.ts';
import { warningAbout } from './warnings.ts';

const DEFAULT_IDLE_SECONDS = 10;
const DEFAULT_MAX_BYTES = 2 ** 30;
/** For all the downloads of one conversion. */
const BUDGET_MS = 120_000;
const MAX_CACHE_BYTES = 2 ** 30;
/** How long an empty file in the cache stands for "no server has it". */
const MISS_MS = 600_000;

type Kind = 'debuginfo' | 'executable';

/** Why each is not asked again by this process, which may read a recording more than once. */
const failedServers = new Map<string, string>();

const positive = (text: string | undefined): number | undefined =>
  Number(text) > 0 ? Number(text) : undefined;
/** Readers of a result see the warning, and the rest of a URL can hold a token. */
const hostOf = (server: string): string => URL.parse(server)?.host ?? 'a server';

export class Debuginfod {
  readonly #servers: string[];
  readonly #folder: string;
  readonly #idleMs: number;
  readonly #maxBytes: number;
  readonly #problems: string[] = [];
  #budgetMs = BUDGET_MS;

  constructor(env = process.env) {
    this.#servers = env.DEBUGINFOD_URLS?.match(/\S+/g) ?? [];
    this.#folder = join(env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'fleetprof', 'debuginfod');
    this.#idleMs = 1000 * (positive(env.DEBUGINFOD_TIMEOUT) ?? DEFAULT_IDLE_SECONDS);
    this.#maxBytes = positive(env.DEBUGINFOD_MAXSIZE) ?? DEFAULT_MAX_BYTES;
  }

  /** With a debug file from a server, if neither file has a full symbol table. */
  complete(pair: ElfPair): ElfPair {
    const { elf, debugFile } = pair;
    if (this.#servers.length === 0 || hasFullSymbols(elf) || (debugFile && hasFullSymbols(debugFile)))
      return pair;
    const buildId = attempt(() => buildIdOf(elf));
    const found = this.open('debuginfo', buildId, elf.name);
    if (!found) return pair;
    debugFile?.close();
    return { elf, debugFile: found };
  }

  open(kind: Kind, buildId: string | undefined, name: string): ElfFile | undefined {
    if (this.#servers.length === 0 || !buildId || !/^[0-9a-f]{8,128}$/.test(buildId)) return undefined;
    const path = join(this.#folder, `${buildId}.${kind}`);
    return attempt(
      () => {
        const cached = statSync(path, { throwIfNoEntry: false });
        if (cached?.size === 0 && Date.now() - cached.mtimeMs < MISS_MS) return undefined;
        const kept = cached?.size ? attempt(() => ElfFile.open(path, name)) : undefined;
        return kept ?? (this.#fetch(kind, buildId, name, path) ? ElfFile.open(path, name) : undefined);
      },
      (cause) => this.#problems.push(cause),
    );
  }

  warnings(): Warning[] {
    return warningAbout(
      'DebuginfodFailed',
      this.#problems,
      (list) => `Some frames may lack names, because debuginfod failed: ${list}.`,
    );
  }

  #fetch(kind: Kind, buildId: string, name: string, path: string): boolean {
    mkdirSync(this.#folder, { recursive: true });
    this.#trimCache();
    const draft = `${path}.${process.pid}.tmp`;
    const problems: string[] = [];
    try {
      for (const server of this.#servers) {
        const answer = this.#ask(server, `buildid/${buildId}/${kind}`, draft);
        if (answer === '404') continue;
        const problem = answer === '200' ? cutDown(draft, buildId, name) : this.#explain(answer, name);
        if (problem === undefined) {
          renameSync(draft, path);
          return true;
        }
        problems.push(`${hostOf(server)}: ${problem}`);
      }
    } finally {
      rmSync(draft, { force: true });
    }
    if (problems.length === 0) writeFileSync(path, '');
    this.#problems.push(...problems);
    return false;
  }

  /** An HTTP status, or why there is none. */
  #ask(server: string, resource: string, file: string): string {
    const outOfTime = `downloads took over ${BUDGET_MS / 1000} s`;
    const failure = failedServers.get(server) ?? (this.#budgetMs > 0 ? undefined : outOfTime);
    if (failure) return failure;
    const url = `${server.replace(/\/+$/, '')}/${resource}`;
    const program = entryPoint('trace/symbols/debuginfod-download.ts');
    const startMs = Date.now();
    const { stdout, error } = spawnSync(
      process.execPath,
      [program, url, file, String(this.#idleMs), String(this.#maxBytes)],
      { encoding: 'utf8', timeout: this.#budgetMs, killSignal: 'SIGKILL' },
    );
    this.#budgetMs -= Date.now() - startMs;
    const answer = this.#budgetMs > 0 ? (error?.message ?? (stdout || 'the download crashed')) : outOfTime;
    if (!/^\d+$/.test(answer)) failedServers.set(server, answer);
    return answer;
  }

  #explain(answer: string, name: string): string {
    if (answer === '413') return `the file for ${name} has over ${this.#maxBytes} bytes (DEBUGINFOD_MAXSIZE)`;
    return /^\d+$/.test(answer) ? `it answered with HTTP status ${answer}` : answer;
  }

  /** The oldest go first. Another conversion may be doing the same. */
  #trimCache(): void {
    const files = readdirSync(this.#folder).flatMap((entry) => {
      const path = join(this.#folder, entry);
      const status = statSync(path, { throwIfNoEntry: false });
      return status ? [{ path, status }] : [];
    });
    let keptBytes = 0;
    for (const { path, status } of files.sort((a, b) => b.status.mtimeMs - a.status.mtimeMs)) {
      const ageMs = Date.now() - status.mtimeMs;
      const isSpent =
        path.endsWith('.tmp') || status.size === 0
          ? ageMs > MISS_MS
          : (keptBytes += status.size) > MAX_CACHE_BYTES;
      if (isSpent) rmSync(path, { force: true });
    }
  }
}

/** Replaces a download by its symbol file, or says what is wrong with it. */
function cutDown(path: string, buildId: string, name: string): string | undefined {
  let problem: string | undefined;
  attempt(
    () => {
      using elf = ElfFile.open(path, `the file for ${name}`);
      if (buildIdOf(elf) === buildId) writeFileSync(path, extractSymbolFile(elf));
      else problem = `${elf.name} is of another build`;
    },
    (cause) => (problem = cause),
  );
  return problem;
}
