import { readFileSync, readdirSync, readlinkSync, statSync } from 'node:fs';

/** For files of /proc and /sys, which vanish with their process or are absent from some kernels. */
export function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}

export function linkIfThere(path: string): string | undefined {
  try {
    return readlinkSync(path);
  } catch {
    return undefined;
  }
}

export function listIfThere(path: string): string[] {
  try {
    return readdirSync(path);
  } catch {
    return [];
  }
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** A path to an open file that the kernel and our children can follow, whatever its real name holds. */
export const pathOfFd = (fd: number): string => `/proc/${process.pid}/fd/${fd}`;
