/** What unwinding needs to know of each processor. Registers go by their DWARF numbers. */

export interface Machine {
  sp: number;
  fp: number;
  ip: number;
  /** The link register, where a call leaves its return address; -1 where a call pushes it. */
  lr: number;
  /** The one other register that frames are found by: glibc's lazy binding keeps its frame in rbx. */
  base: number;
  /** What a call pushes. */
  returnAddressBytes: number;
  /** The bits of a return address's upper half that are not a pointer authentication code. */
  addressHighMask: number;
  /** perf's number for each register. */
  perfRegisters: number[];
  /** Where the kernel saved the interrupted registers, from the stack pointer of the signal trampoline. */
  signalContext: { sp: number; fp: number; ip: number; lr: number; base: number };
}

export const MACHINES: Partial<Record<string, Machine>> = {
  x86_64: {
    sp: 7,
    fp: 6,
    ip: 16,
    lr: -1,
    base: 3,
    returnAddressBytes: 8,
    addressHighMask: -1,
    perfRegisters: [0, 3, 2, 1, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23, 8],
    signalContext: { sp: 160, fp: 120, ip: 168, lr: NaN, base: 128 },
  },
  aarch64: {
    sp: 31,
    fp: 29,
    ip: 32,
    lr: 30,
    base: 19,
    returnAddressBytes: 0,
    addressHighMask: 0xffff,
    perfRegisters: Array.from({ length: 33 }, (_, register) => register),
    signalContext: { sp: 560, fp: 544, ip: 568, lr: 552, base: 464 },
  },
};
