/**
 * One column of one page: a byte that names the encoding, then the values. Whole numbers are varints, of the
 * values or of their differences, whichever is shorter; a zero is followed by how many more zeros come.
 */
const PLAIN = 0;
const DIFFERENCES = 1;
const DOUBLES = 2;

/** Up to here, a difference with its sign folded in is still exact in a double. */
const LARGEST_WHOLE = 2 ** 50;

/** The most that `encodeColumn` writes for `rows` values. */
export const mostBytes = (rows: number): number => 1 + 10 * rows;

function chooseEncoding(values: Float64Array): number {
  let previous = 0;
  let negative = false;
  let plainBits = 0;
  let differenceBits = 0;
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (!Number.isInteger(value) || Math.abs(value) > LARGEST_WHOLE) return DOUBLES;
    negative ||= value < 0;
    plainBits += bitsOf(value);
    differenceBits += bitsOf(2 * Math.abs(value - previous));
    previous = value;
  }
  return negative || differenceBits < plainBits ? DIFFERENCES : PLAIN;
}

const bitsOf = (value: number): number => (value >= 2 ** 32 ? 40 : 32 - Math.clz32(value));

function putVarint(bytes: Uint8Array, at: number, value: number): number {
  for (; value >= 128; value = Math.floor(value / 128)) bytes[at++] = (value & 127) | 128;
  bytes[at] = value;
  return at + 1;
}

/** Returns where it stopped writing. */
export function encodeColumn(values: Float64Array, bytes: Uint8Array, at: number): number {
  const encoding = chooseEncoding(values);
  bytes[at++] = encoding;
  if (encoding === DOUBLES) {
    bytes.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), at);
    return at + values.byteLength;
  }
  let base = 0;
  for (let row = 0; row < values.length; row++) {
    const step = values[row] - base;
    if (encoding === PLAIN) at = putVarint(bytes, at, step);
    else {
      at = putVarint(bytes, at, step < 0 ? -2 * step - 1 : 2 * step);
      base = values[row];
    }
    if (step !== 0) continue;
    const first = row;
    while (row + 1 < values.length && values[row + 1] === base) row++;
    at = putVarint(bytes, at, row - first);
  }
  return at;
}

/** Fills `values`, and returns where it stopped reading: past the end of `bytes` when they are cut short. */
export function decodeColumn(bytes: Uint8Array, at: number, values: Float64Array): number {
  const encoding = bytes[at++];
  if (encoding === DOUBLES) {
    new Uint8Array(values.buffer, values.byteOffset).set(bytes.subarray(at, at + values.byteLength));
    return at + values.byteLength;
  }
  let base = 0;
  let inRun = false;
  for (let row = 0; row < values.length || inRun;) {
    let byte = bytes[at++];
    let number = byte & 127;
    const isOdd = byte & 1;
    for (let scale = 128; byte >= 128; scale *= 128) {
      byte = bytes[at++];
      number += (byte & 127) * scale;
    }
    if (inRun) {
      values.fill(base, row, row + number);
      row += number;
      inRun = false;
      continue;
    }
    inRun = number === 0;
    if (encoding === DIFFERENCES) base += isOdd ? -(number + 1) / 2 : number / 2;
    values[row++] = encoding === PLAIN ? number : base;
  }
  return at;
}
