import { createWriteStream } from 'node:fs';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { COLUMNS, SUMMARY, nodeFolder } from '../../contract/layout.ts';
import { eachLimited } from '../../contract/service/retry.ts';
import type { Store } from '../../contract/store/store.ts';
import type { NodeFolder } from './messages.ts';

export const TRANSFERS_AT_ONCE = 6;

export async function download(store: Store, key: string, file: string): Promise<void> {
  await mkdir(dirname(file), { recursive: true });
  await pipeline(await store.read(key), createWriteStream(file));
}

/** The column files of nodes, in order. Only a few are on disk at a time, however many there are. */
export async function* downloadedNodes(
  store: Store,
  prefix: string,
  nodes: string[],
  scratch: string,
): AsyncGenerator<NodeFolder> {
  const downloads: Promise<void>[] = [];
  try {
    for (const [index, node] of nodes.entries()) {
      for (const next of nodes.slice(downloads.length, index + TRANSFERS_AT_ONCE)) {
        const file = `${nodeFolder(next)}/${COLUMNS}`;
        downloads.push(download(store, `${prefix}/${file}`, join(scratch, file)));
        // Its failure is thrown when its turn comes.
        downloads.at(-1)?.catch(() => {});
      }
      await downloads[index];
      const folder = join(scratch, nodeFolder(node));
      yield { node, folder };
      await rm(folder, { recursive: true });
    }
  } finally {
    // One that went on would write into the folder after the job has removed it.
    await Promise.allSettled(downloads);
  }
}

/** The summary goes last: it says that the result is whole. */
export async function uploadResult(store: Store, folder: string, prefix: string): Promise<void> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const files = entries
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => relative(folder, join(parentPath, name)));
  const send = (file: string): Promise<void> => store.upload(`${prefix}/${file}`, join(folder, file));
  await eachLimited(
    files.filter((file) => file !== SUMMARY),
    TRANSFERS_AT_ONCE,
    send,
  );
  await send(SUMMARY);
}
