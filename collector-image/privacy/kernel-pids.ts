import { fieldOf } from '../../trace/read/fields.ts';
import { PerfFile } from '../../trace/read/perf-file.ts';

/**
 * Tracepoint fields hold the kernel's own thread ids, which differ from ours when the node is a PID namespace.
 * These are the ids of the tasks that a recording of the target's tracepoints was taken in.
 */
export async function kernelPidsIn(path: string): Promise<Set<number>> {
  const pids = new Set<number>();
  await new PerfFile(path).read({
    sample: (sample) => pids.add(fieldOf(sample.event, 'common_pid').number(sample)),
  });
  return pids;
}
