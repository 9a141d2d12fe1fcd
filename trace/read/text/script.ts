/** The output of `perf script`: a line for each sample, then its call chain, if any, and an empty line. */
import { type FrameIndex, NO_STACK } from '../../model.ts';
import type { LineReader, TextProfile } from './profile.ts';
import { type SampleLine, hasTime, isFrameLine, parseFrame, parseSampleLine } from './script-line.ts';

/** The default of kernel.perf_event_max_stack, and of perf's --max-stack. */
const CHAIN_LIMIT = 127;
const MAX_FRAMES = 65_536;
const LOST = /PERF_RECORD_LOST lost (\d{1,15})/;
const OTHER_RECORD = /(?:^|\s)PERF_RECORD_[A-Z]/;

function unitOf({ event = '', period }: SampleLine): string {
  if (period === undefined) return 'samples';
  if (/^(cpu|task)-clock\b/.test(event)) return 'nanoseconds';
  return /\b(cycles|instructions)\b/.exec(event)?.[1] ?? 'events';
}

/** Any text can be a thread's name, so a line with nothing else is a sample only if frames follow. */
const isCertain = ({ seconds, event, frame, tid }: SampleLine): boolean =>
  seconds !== undefined || frame !== undefined || (event !== undefined && tid !== undefined);

export function scriptReader(profile: TextProfile): LineReader {
  let sample: SampleLine | undefined;
  let isIndented = false;
  let originSeconds: number | undefined;
  const frames: FrameIndex[] = [];

  function flush(): boolean {
    const line = sample;
    sample = undefined;
    if (!line) return true;
    if (frames.length === 0 && !isCertain(line)) return false;
    if (frames.length === 0 && line.frame) frames.push(profile.frame(line.frame, parseFrame));
    const truncated = frames.length === CHAIN_LIMIT;
    let stack = NO_STACK;
    while (frames.length > 0) stack = profile.stacks.child(stack, frames.pop()!);
    const { seconds, nanoseconds = 0 } = line;
    originSeconds ??= seconds;
    return profile.add({
      event: line.event ?? 'samples',
      unit: unitOf(line),
      thread: profile.thread(
        line.name || (line.tid === undefined ? 'all' : `:${line.tid}`),
        line.pid,
        line.tid,
      ),
      stack,
      count: 1,
      weight: line.period ?? 1,
      timeNs: seconds === undefined ? undefined : (seconds - originSeconds!) * 1e9 + nanoseconds,
      truncated,
    });
  }

  function read(line: string): boolean {
    const text = line.trim();
    if (text === '') return flush();
    // perf indents a sample's line only when it has no chain, so under any other, spaces may stand for the tab.
    if (line.startsWith('\t') || (sample && !isIndented && isFrameLine(line))) {
      sample ??= { name: '' };
      if (frames.length === MAX_FRAMES) return false;
      frames.push(profile.frame(text, parseFrame));
      return true;
    }
    if (line.startsWith('#') && !hasTime(line)) return true;
    if (line.includes('PERF_RECORD_') && OTHER_RECORD.test(line)) {
      profile.lost += Number(LOST.exec(line)?.[1] ?? 0);
      return flush();
    }
    const next = parseSampleLine(line);
    // What -F srcline, insn and the like add below a frame.
    if (sample && line.startsWith(' ') && !isCertain(next)) return true;
    const wasRead = flush();
    sample = next;
    isIndented = line.startsWith(' ');
    return wasRead;
  }

  return {
    read,
    end(rest) {
      // A frame that stops within its file's name was cut, and its callers are missing.
      const isCut = rest.startsWith('\t') && rest.includes(' (') && !rest.trimEnd().endsWith(')');
      return !isCut && [read(rest), flush()].every(Boolean);
    },
  };
}
