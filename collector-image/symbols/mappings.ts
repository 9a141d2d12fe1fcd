/** Opens each file as soon as a target maps it, since the process or the file may be gone by the end. */
import { closeSync } from 'node:fs';
import { RECORD_FORK, RECORD_MMAP2 } from '../../trace/read/format.ts';
import { type MmapRecord, decodeMmap, decodeTask } from '../../trace/read/sideband.ts';
import type { RecordVisitor } from '../perf/tail.ts';
import { openMapped, withoutDeleted } from '../targets/maps.ts';
import { innerPidOf } from '../targets/proc.ts';
import type { Target } from '../targets/target.ts';

const MAX_FILES = 4096;
const MAX_GENERATIONS = 256;

export interface MappedBinary {
  container: number;
  path: string;
  inode: string;
  /** Undefined when it could not be opened. */
  fd: number | undefined;
}

/** Code that no file holds, or only a memfd: a JIT compiler made it. */
const isJitCode = (path: string): boolean => /^\/\/anon|^\/memfd:|^\/dev\/zero|^\[(anon|heap)/.test(path);

export class Mappings implements Disposable {
  readonly binaries = new Map<string, MappedBinary>();
  /** Processes with JIT code, and the pid that each has in its container. */
  readonly jits = new Map<number, number>();
  private readonly containers = new Map<number, number>();
  private readonly parents = new Map<number, number>();
  private readonly unopened: MmapRecord[] = [];
  private readonly retried = new WeakSet<MmapRecord>();
  private readonly target: Target;

  constructor(target: Target) {
    this.target = target;
    target.containers.forEach(({ processes }, index) =>
      processes.forEach(({ pid }) => this.containers.set(pid, index)),
    );
  }

  /** Undefined while a fork that links it to the target is yet to be read. */
  containerOf(pid: number): number | undefined {
    for (
      let ancestor: number | undefined = pid, steps = 0;
      ancestor !== undefined && steps < MAX_GENERATIONS;
      steps++
    ) {
      if (this.containers.has(ancestor)) return this.containers.get(ancestor);
      ancestor = this.parents.get(ancestor);
    }
    return this.target.containers.length === 1 ? 0 : undefined;
  }

  readonly visit: RecordVisitor = (type, bytes, at, end) => {
    if (type === RECORD_FORK) {
      const { pid, parentPid } = decodeTask(bytes.subarray(at, end), 0);
      if (pid !== parentPid) this.parents.set(pid, parentPid);
    } else if (type === RECORD_MMAP2) {
      const record = decodeMmap(bytes.subarray(at, end), 0);
      if (record.executable && !record.kernel) this.unopened.push(record);
    }
  };

  /** Call it after a batch of records: each CPU has its own buffer, so a mapping can precede its process's fork. */
  openNew(): void {
    for (const record of this.unopened.splice(0)) {
      const container = this.containerOf(record.pid);
      if (container !== undefined) this.add(record, container);
      else if (!this.retried.has(record)) this.unopened.push(record);
      this.retried.add(record);
    }
  }

  private add({ pid, start, sizeBytes, path: mapped, inode = '0' }: MmapRecord, container: number): void {
    if (isJitCode(mapped) && !this.jits.has(pid)) this.jits.set(pid, innerPidOf(pid) ?? pid);
    if (!mapped.startsWith('/') || inode === '0' || mapped.startsWith('/dev/zero')) return;

    const path = withoutDeleted(mapped);
    const key = `${container} ${inode} ${path}`;
    if (this.binaries.get(key)?.fd !== undefined || this.binaries.size >= MAX_FILES) return;
    const range = `${start.toString(16)}-${(start + sizeBytes).toString(16)}`;
    const fd =
      openMapped({ pid, range, path, inode }) ??
      (path === mapped ? this.target.containers[container].root.open(path) : undefined);
    this.binaries.set(key, { container, path, inode, fd });
  }

  [Symbol.dispose](): void {
    for (const { fd } of this.binaries.values()) if (fd !== undefined) closeSync(fd);
  }
}
