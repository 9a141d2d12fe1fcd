import type { Store } from '../../contract/store/store.ts';

const KEYS_AT_ONCE = 1000;

export async function removeBelow(store: Store, prefix: string): Promise<void> {
  let keys: string[] = [];
  for await (const { key } of store.list(prefix)) {
    if (keys.push(key) < KEYS_AT_ONCE) continue;
    await store.remove(keys);
    keys = [];
  }
  if (keys.length > 0) await store.remove(keys);
}
