import { basename, extname, join } from 'node:path';
import { ROOT, run, scratch } from './run.js';

export const WORKLOADS = join(ROOT, 'test/workloads');

/** Builds a C, C++, assembly, Go or Rust file of test/workloads and returns the program's path. */
export async function compile(source, flags = [], { compiler, name } = {}) {
  const kind = extname(source);
  const input = join(WORKLOADS, source);
  const output = join(scratch(), name ?? basename(source, kind));
  if (kind === '.go') await run('go', ['build', ...flags, '-o', output, input]);
  else if (kind === '.rs') await run('rustc', ['-O', ...flags, '-o', output, input]);
  else
    await run(compiler ?? (kind === '.cc' ? 'g++' : 'gcc'), [
      '-O2',
      '-pthread',
      '-o',
      output,
      input,
      ...flags,
    ]);
  return output;
}
