import { getPriority, setPriority } from 'node:os';
import { Failure } from '../../contract/errors.ts';

export function requireRoot(): void {
  if (process.platform !== 'linux')
    throw new Failure('NotLinux', 'recording needs Linux; convert and serve work anywhere');
  if (process.getuid?.() === 0) return;
  throw new Failure(
    'NotRoot',
    'recording needs root, to set probes and sample the kernel: run the same command with sudo',
  );
}

/** A guard must get its turn on a node that is busy. Children inherit this. Returns what undoes it. */
export function raisePriority(): () => void {
  const before = getPriority();
  try {
    setPriority(Math.min(before, -10));
  } catch {
    // Without CAP_SYS_NICE the guard works all the same, if later.
  }
  return () => setPriority(Math.max(before, getPriority()));
}
