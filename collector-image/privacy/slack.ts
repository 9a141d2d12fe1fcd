/**
 * The kernel builds every tracepoint's payload in one buffer for each CPU, and does not clear it in between. So the
 * padding between fields, and the rest of a character array after its text, hold pieces of the event before, which
 * may be anybody's.
 */
import type { Sample } from '../../trace/read/sample.ts';
import type { Field, Tracepoint } from '../../trace/read/tracepoint.ts';

interface Layout {
  holes: [from: number, to: number][];
  texts: Field[];
  /** Those whose content follows the fixed fields. */
  trailing: Field[];
  fixedBytes: number;
}

const layouts = new WeakMap<Tracepoint, Layout>();

function layoutOf(tracepoint: Tracepoint): Layout {
  const layout: Layout = { holes: [], texts: [], trailing: [], fixedBytes: 0 };
  for (const field of [...tracepoint.fields.values()].sort((a, b) => a.offset - b.offset)) {
    if (field.offset > layout.fixedBytes) layout.holes.push([layout.fixedBytes, field.offset]);
    layout.fixedBytes = Math.max(layout.fixedBytes, field.offset + field.sizeBytes);
    if (/(^|_loc )char\[/.test(field.type)) layout.texts.push(field);
    if (/^__(data|rel)_loc/.test(field.type)) layout.trailing.push(field);
  }
  layouts.set(tracepoint, layout);
  return layout;
}

/** Zeroes each byte of the payload that is not the value of a field. */
export function blankSlack(sample: Sample): void {
  const { bytes, rawAt, rawBytes, event } = sample;
  if (!event.tracepoint) return;
  const { holes, texts, trailing, fixedBytes } = layouts.get(event.tracepoint) ?? layoutOf(event.tracepoint);
  const rawEnd = rawAt + rawBytes;
  const blank = (from: number, to: number): void => {
    for (let at = from; at < Math.min(to, rawEnd); at++) bytes[at] = 0;
  };
  for (const [from, to] of holes) blank(rawAt + from, rawAt + to);
  for (const field of texts) {
    const [from, to] = field.extent(sample);
    let end = from;
    while (end < to && bytes[end] !== 0) end++;
    blank(end, to);
  }
  blank(
    trailing.reduce((end, field) => Math.max(end, field.extent(sample)[1]), rawAt + fixedBytes),
    rawEnd,
  );
}
