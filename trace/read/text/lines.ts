/** Splits a stream into lines, as Unix, Windows and terminals save them. */
import { Failure } from '../../../contract/errors.ts';

const MAX_LINE_CHARACTERS = 16 * 2 ** 20;
const LINE_END = /\r{0,2}\n|\r/;

/** PowerShell's `>` writes UTF-16. Text that begins in ASCII shows it even without a byte-order mark. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8';
}

/** A part of a string keeps the whole alive in V8, so what is kept of a line is copied first. */
export const detached = (text: string): string => Buffer.from(text).toString();

/** Yields the lines of each chunk together. The last is what follows the last line end, often nothing. */
export async function* linesOf(chunks: AsyncIterable<Uint8Array>, name: string): AsyncGenerator<string[]> {
  let decoder;
  let rest = '';
  let heldReturn = '';
  for await (const chunk of chunks) {
    decoder ??= new TextDecoder(encodingOf(chunk));
    let text: string = heldReturn + decoder.decode(chunk, { stream: true });
    heldReturn = text.endsWith('\r') ? '\r' : '';
    if (heldReturn) text = text.slice(0, -1);
    const lines = text.split(text.includes('\r') ? LINE_END : '\n');
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    if (rest.length > MAX_LINE_CHARACTERS) {
      throw new Failure('UnreadableRecording', `cannot read ${name}: it has a line of over 16 MiB`);
    }
    yield lines;
  }
  yield heldReturn ? [rest, ''] : [rest];
}
