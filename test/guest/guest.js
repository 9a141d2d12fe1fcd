import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../support/run.js';

const { GUEST_KERNEL, GUEST_BIN = '' } = process.env;

/** Options for a test that may watch or change the whole machine. */
export const inGuest = GUEST_KERNEL ? {} : { skip: 'needs the guest: npm run test:guest' };

/** A program of test/workloads/guest. */
export const guestProgram = (name) => join(GUEST_BIN, name);

/** Loads modules of the guest's kernel, each after those it needs. */
export async function loadModule(...names) {
  for (const name of names) {
    if (new RegExp(`^${name} `, 'm').test(readFileSync('/proc/modules', 'utf8'))) continue;
    const [file] = globSync(`${GUEST_KERNEL}/lib/modules/*/kernel/**/${name}.ko`);
    await run(join(GUEST_KERNEL, 'bin/busybox'), ['insmod', file]);
  }
}
