import { createWriteStream } from 'node:fs';
import { mkdir, readdir } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { SUMMARY } from '../../contract/layout.ts';
import { eachLimited } from '../../contract/service/retry.ts';
import type { Store } from '../../contract/store/store.ts';

export const TRANSFERS_AT_ONCE = 6;

export async function download(store: Store, key: string, file: string): Promise<void> {
  await mkdir(dirname(file), { recursive: true });
  await pipeline(await store.read(key), createWriteStream(file));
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
