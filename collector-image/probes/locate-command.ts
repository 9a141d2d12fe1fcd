/** A command is probed before it has mapped anything, so its files are foreseen instead. */
import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { findProgram, runProgram } from '../host/program.ts';
import type { Container } from '../targets/target.ts';
import { type Candidate, named, notLoaded } from './locate.ts';
import type { Row } from './rows.ts';

const TIMEOUT_MS = 10_000;

/** The paths in a listing of ldd or ldconfig. */
async function listedPaths(tool: string, args: string[]): Promise<string[]> {
  const program = findProgram(tool) ?? findProgram(`/sbin/${tool}`);
  if (program === undefined) return [];
  const { stdout } = await runProgram(program, args, TIMEOUT_MS, '', {
    LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH,
  });
  return Array.from(stdout.matchAll(/^\t(?:.* => )?(\/.*?)(?: \(0x\w+\))?$/gm), (match) => match[1]);
}

export class CommandLocator {
  private readonly container: Container;
  private readonly argv: string[];
  private readonly libraries = new Map<string, Promise<string[]>>();

  constructor(container: Container, argv: string[]) {
    this.container = container;
    this.argv = argv;
  }

  async locate({ binary, process }: Pick<Row, 'binary' | 'process'>): Promise<Candidate[]> {
    if (binary.startsWith('/')) return [this.candidate(binary)];
    // The command may be a wrapper, such as `taskset 1 ./server`, so any word that is a program counts.
    const words = [
      ...this.argv.flatMap((argument) => [argument, ...argument.split(/[\s;&|]+/)]),
      process,
      binary,
    ];
    const programs = [...new Set(words.slice(-256).flatMap((word) => (word && findProgram(word)) || []))];
    const libraries = await Promise.all(programs.map((program) => this.cached(program, 'ldd', [program])));
    const linked = this.candidates([...programs, ...libraries.flat()]);
    let found = named(binary, linked);
    // It may be loaded later, with dlopen.
    if (found.length === 0) found = this.candidates([...this.argv, binary].map((word) => resolve(word)));
    if (named(binary, found).length === 0) found = this.candidates(await this.cached('', 'ldconfig', ['-p']));
    found = named(binary, found);
    if (found.length === 0) throw notLoaded(binary, 'the command (for a plugin, give its full path)', linked);
    return found;
  }

  private cached(key: string, tool: string, args: string[]): Promise<string[]> {
    const paths = this.libraries.get(key) ?? listedPaths(tool, args);
    this.libraries.set(key, paths);
    return paths;
  }

  private candidates(paths: string[]): Candidate[] {
    return [...new Set(paths)].filter((path) => existsSync(path)).map((path) => this.candidate(path));
  }

  private candidate(path: string): Candidate {
    const paths = existsSync(path) ? [realpathSync.native(path), path] : [path];
    const { processes, root } = this.container;
    return { paths, pids: processes.map(({ pid }) => pid), open: () => root.open(path) };
  }
}
