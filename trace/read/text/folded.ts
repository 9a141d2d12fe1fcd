/** Folded stacks: `thread;outer;inner COUNT`. The first name is taken for the thread's. */
import { type Frame, NO_STACK } from '../../model.ts';
import type { LineReader, TextProfile } from './profile.ts';

const COUNT = /[ \t](\d{1,18}(?:\.\d{1,18})?)$/;
/** How stackcollapse-perf and async-profiler mark kernel, JIT and inlined frames. */
const MARK = /_\[([kji])\]$/;

export const isFoldedLine = (line: string): boolean => COUNT.test(line.trim());

function parseFrame(text: string): Frame {
  const mark = MARK.exec(text)?.[1];
  const name = (mark ? text.replace(MARK, '') : text) || '[unknown]';
  if (mark === 'k') return { name, binary: '[kernel]', kind: 'kernel' };
  return { name, binary: '[unknown]', kind: mark ? 'jit' : 'user' };
}

export function foldedReader(profile: TextProfile): LineReader {
  function read(untrimmed: string): boolean {
    const line = untrimmed.trim();
    const match = COUNT.exec(line);
    // A thread's name can begin with "#", but a space in it is written "_".
    if (line.startsWith('# ') || !match) return line === '' || line.startsWith('#');
    const count = Number(match[1]);
    if (count === 0) return true;
    const names = line.slice(0, match.index).trimEnd().split(';');
    let stack = NO_STACK;
    for (let depth = 1; depth < names.length; depth++) {
      stack = profile.stacks.child(stack, profile.frame(names[depth], parseFrame));
    }
    const thread = profile.thread(names[0]);
    return profile.add({ event: 'samples', unit: 'samples', thread, stack, count, weight: count });
  }
  return { read, end: read };
}
