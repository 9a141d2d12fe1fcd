/** The recorders that a flag of `record` switches on, by the flag's name as commander has it. */
export const RECORDER_FLAGS = {
  sched: { flag: '--sched', key: 'sched', help: 'thread states, wake-ups, off-CPU stacks and throttling' },
  blockIo: { flag: '--block-io', key: 'blockIO', help: 'each disk request' },
  syscalls: { flag: '--syscalls', key: 'syscalls', help: 'each system call' },
  exec: { flag: '--exec', key: 'exec', help: 'processes that start and end' },
  counters: { flag: '--counters', key: 'counters', help: 'what perf stat counts' },
};
