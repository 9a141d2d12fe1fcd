/** Folded stacks, as stackcollapse-perf writes them: `thread;outer;inner SAMPLES`, one stack a line. */
import { open } from 'node:fs/promises';
import type { Trace } from '../model.ts';
import { type FlameTree, flameTree } from './flame-tree.ts';

const CHUNK_BYTES = 2 ** 20;
/** A space, the longest count, and a newline. */
const MAX_TAIL_BYTES = 32;
const SEMICOLON = 0x3b;

/** The format has no escapes, so what would end a frame or a line is replaced. */
const frameText = (name: string): string => name.replaceAll(';', ':').replace(/\p{Cc}/gu, ' ');
const threadText = (name: string): string => frameText(name).replaceAll(' ', '_') || '_';

/** Each chunk is overwritten by the next but one. */
function* chunksOf({ names, name, order, depth, selfSamples }: FlameTree): Generator<Uint8Array> {
  const encoded = new Array<Uint8Array | undefined>(names.length);
  // The path of the current node, and where it ends at each depth.
  let path = new Uint8Array(CHUNK_BYTES);
  const pathEnds = new Int32Array(order.length + 1);
  let chunk = new Uint8Array(CHUNK_BYTES);
  let spare = new Uint8Array(CHUNK_BYTES);
  let filled = 0;

  for (let index = 0; index < order.length; index++) {
    const node = order[index];
    const text =
      depth[node] === 0
        ? Buffer.from(threadText(names[name[node]]))
        : (encoded[name[node]] ??= Buffer.from(frameText(names[name[node]])));
    const start = pathEnds[depth[node]];
    const end = start + text.length;
    if (end >= path.length) path = new Uint8Array(Buffer.concat([path], 2 * end));
    path.set(text, start);
    path[end] = SEMICOLON;
    pathEnds[depth[node] + 1] = end + 1;
    if (selfSamples[node] === 0) continue;

    if (filled + end + MAX_TAIL_BYTES > chunk.length) {
      yield chunk.subarray(0, filled);
      filled = 0;
      [chunk, spare] = [spare, chunk];
      if (end + MAX_TAIL_BYTES > chunk.length) chunk = new Uint8Array(2 * end);
    }
    chunk.set(path.subarray(0, end), filled);
    filled += end;
    const tail = ` ${selfSamples[node]}\n`;
    for (let at = 0; at < tail.length; at++) chunk[filled++] = tail.charCodeAt(at);
  }
  yield chunk.subarray(0, filled);
}

export async function writeFolded(trace: Trace, file: string): Promise<void> {
  const output = await open(file, 'w');
  try {
    let writing = Promise.resolve();
    for (const chunk of chunksOf(flameTree(trace))) {
      await writing;
      writing = output.writeFile(chunk);
    }
    await writing;
  } finally {
    await output.close();
  }
}
