/** Figures as people read them. */
const TIME_UNITS = [
  [1e9, 's'],
  [1e6, 'ms'],
  [1e3, 'µs'],
  [1, 'ns'],
] as const;

export const timeUnit = (ns: number): (typeof TIME_UNITS)[number] =>
  TIME_UNITS.find(([size]) => Math.abs(ns) >= size * 0.9995) ?? TIME_UNITS[3];

const threeDigits = (value: number): string => (value >= 99.95 ? value.toFixed(0) : value.toPrecision(3));

export function formatNs(ns: number): string {
  const [size, unit] = timeUnit(ns);
  return `${size === 1 ? Math.round(ns) : threeDigits(ns / size)} ${unit}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes} B` : `${threeDigits(bytes / 1024 ** power)} ${' KMG'[power]}iB`;
}

const counts = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });

export const formatCount = (count: number): string => counts.format(count);

export const plural = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;

export function formatShare(part: number, whole: number): string {
  const percent = whole > 0 ? (100 * part) / whole : 0;
  return percent > 0 && percent < 0.05 ? '<0.1%' : `${percent.toFixed(1)}%`;
}

export const formatInstant = (instant: number | string): string =>
  new Date(instant).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long' });

/** A figure named with its unit, such as `selfNs` or `sizeBytes`, as a label and a text. */
export function formatFigure(name: string, value: number): [string, string] {
  const [, stem, unit] = /^(.+?)(Ns|Bytes)?$/.exec(name)!;
  const format = unit === 'Ns' ? formatNs : unit === 'Bytes' ? formatBytes : formatCount;
  return [sentence(stem.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)), format(value)];
}

export const sentence = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export const fileName = (path: string): string => path.slice(path.lastIndexOf('/') + 1);
