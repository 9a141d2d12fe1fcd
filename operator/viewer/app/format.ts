/** Figures as people read them. */
import { formatBytes, formatNs, timeUnit } from '../../../contract/figures.ts';

export { formatBytes, formatNs, timeUnit };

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
