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
