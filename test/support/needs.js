import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** The full path of a program on the PATH, or undefined. */
export function which(program) {
  return process.env.PATH.split(delimiter)
    .map((folder) => join(folder, program))
    .find((path) => existsSync(path));
}

function has(need) {
  if (need === 'root') return process.getuid() === 0;
  if (need === 'x86_64') return process.arch === 'x64';
  return need.startsWith('/') ? existsSync(need) : which(need) !== undefined;
}

/**
 * Options for a test that needs `root`, programs or absolute paths: `test(name, needs('root', 'perf'), ...)`.
 * Without them it is skipped and says why. In CI it fails instead.
 */
export function needs(...wanted) {
  const missing = wanted.filter((need) => !has(need));
  if (missing.length === 0) return {};
  if (process.env.CI) throw new Error(`CI skips nothing, and this test needs ${missing.join(', ')}`);
  return { skip: `needs ${missing.join(', ')}` };
}
