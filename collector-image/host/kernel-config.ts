import { existsSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { gunzipSync } from 'node:zlib';
import { readIfThere } from './files.ts';

/** Undefined when the kernel does not publish it. */
export function kernelConfig(): string | undefined {
  if (existsSync('/proc/config.gz')) return gunzipSync(readFileSync('/proc/config.gz')).toString();
  // In a pod with the node's PID namespace, the first process's root is the node's.
  return readIfThere(`/boot/config-${release()}`) ?? readIfThere(`/proc/1/root/boot/config-${release()}`);
}
