/** Other tools that convert perf.data, built with cargo on first use. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { attempt } from '../../support/run.js';
import { CACHE } from './recordings.js';

const ROOT = join(CACHE, 'peers');

/** The path of one of a crate's programs, or undefined after saying why there is none. */
export async function peer(crate, program = crate) {
  const path = join(ROOT, 'bin', program);
  if (existsSync(path)) return path;
  console.log(`installing ${crate} in ${ROOT}`);
  const { code, stderr } = await attempt('cargo', ['install', '--locked', '--root', ROOT, crate], {
    timeout: 1_800_000,
  }).catch((error) => ({ stderr: `cargo did not start: ${error.message}` }));
  if (code === 0) return path;
  console.log(`${crate} is left out: ${stderr.trim().split('\n').at(-1)}`);
  return undefined;
}
