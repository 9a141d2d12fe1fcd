/** The common ones. Their numbers are the same on x86-64 and arm64. */
const NAMES: Record<number, string> = {
  ...{ 1: 'EPERM', 2: 'ENOENT', 3: 'ESRCH', 4: 'EINTR', 5: 'EIO', 7: 'E2BIG', 8: 'ENOEXEC', 9: 'EBADF' },
  ...{ 10: 'ECHILD', 11: 'EAGAIN', 12: 'ENOMEM', 13: 'EACCES', 14: 'EFAULT', 16: 'EBUSY', 17: 'EEXIST' },
  ...{ 20: 'ENOTDIR', 22: 'EINVAL', 24: 'EMFILE', 25: 'ENOTTY', 28: 'ENOSPC', 29: 'ESPIPE', 32: 'EPIPE' },
  ...{ 38: 'ENOSYS', 104: 'ECONNRESET', 110: 'ETIMEDOUT', 111: 'ECONNREFUSED', 115: 'EINPROGRESS' },
};

const MAX_ERRNO = 4095;

export const isError = (result: number): boolean => result < 0 && result >= -MAX_ERRNO;

/** An error as the kernel returns it, with its name: `-2 ENOENT`. */
export const formatErrno = (errno: number): string => `${-errno} ${NAMES[errno] ?? ''}`.trim();
