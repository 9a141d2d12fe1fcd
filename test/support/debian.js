import { join } from 'node:path';
import { ROOT, run } from './run.js';

/** The folder into which these Debian packages are unpacked. Nothing is installed, so no service starts. */
export const unpack = async (...packages) => (await run(join(ROOT, 'scripts/unpack'), packages)).trim();
