import { readIfThere } from './files.ts';

/** The lines of /proc/kallsyms that name code. `__pfx_` symbols only mark the padding before a function. */
export function kernelTextSymbols(): string {
  return ((readIfThere('/proc/kallsyms') ?? '').match(/^\w+ [tTwW] (?!__pfx_).*\n/gm) ?? []).join('');
}
