/**
 * A file's window is far larger than the processor's caches. A loop that does nothing but read waits for many cache
 * lines at once, where one that also decodes them waits for each in turn.
 */
const LINE_BYTES = 64;
/** A sample's common fields and a call chain of ordinary depth. */
const RECORD_BYTES = 3 * LINE_BYTES;

/** Keeps the compiler from removing the reads. */
const sink = new Uint8Array(1);

export function prefetchRecords(bytes: Uint8Array, recordAt: Int32Array, count: number): void {
  const last = bytes.length - RECORD_BYTES;
  let seen = 0;
  for (let row = 0; row < count; row++) {
    const at = recordAt[row];
    if (at < last) seen ^= bytes[at] ^ bytes[at + LINE_BYTES] ^ bytes[at + 2 * LINE_BYTES];
  }
  sink[0] = seen;
}
