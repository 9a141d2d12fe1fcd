import { UNFINISHED } from '../../../../trace/model.ts';
import { DIMMED, drawLabel } from '../canvas.ts';
import { formatNs } from '../format.ts';
import type { Palette } from '../theme.ts';
import { TRACK_PADDING, type TrackLine, rowHeight } from './lines.ts';
import { ticksOf } from './range.ts';
import { type Item, type Scene, eachItem, xOf } from './scene.ts';

export interface Look {
  palette: Palette;
  /** Of the probed functions, by label, so that each has one colour on all nodes. */
  ranks: Map<string, number>;
  matches?: (name: string) => boolean;
  isChosen: (item: Item) => boolean;
}

type Rectangle = [x: number, y: number, width: number, height: number];

/** Stripes say that a span's end was not seen. */
function hatch(context: CanvasRenderingContext2D, [x, y, width, height]: Rectangle, colour: string): void {
  context.save();
  context.beginPath();
  context.rect(x, y, width, height);
  context.clip();
  context.beginPath();
  for (let at = x - height; at < x + width; at += 8) {
    context.moveTo(at, y + height);
    context.lineTo(at + height, y);
  }
  Object.assign(context, { strokeStyle: colour, lineWidth: 2, globalAlpha: 0.45 });
  context.stroke();
  context.restore();
}

function paintTrack(context: CanvasRenderingContext2D, scene: Scene, line: TrackLine, look: Look): void {
  const { palette, ranks, matches, isChosen } = look;
  const height = rowHeight(line.track);
  const leastWidth = line.track.kind === 'samples' ? 2 : 1;
  const fills = new Map<Item['label'], string>();
  let outline: Rectangle | undefined;
  eachItem(scene, line, (item, depth, left, right) => {
    const { items, index, label } = item;
    const x = Math.max(0, left);
    const y = line.top - scene.top + TRACK_PADDING + depth * height;
    const width = Math.max(leastWidth, Math.min(scene.width, right) - x);
    const bar: Rectangle = [x, y, width > 4 ? width - 0.5 : width, height - 1];
    const isDimmed = matches && !matches(label.text);
    const { kind, text } = label;
    if (!fills.has(label))
      fills.set(label, kind ? palette.fill(kind, '') : palette.spanFill(text, ranks.get(text)));
    context.globalAlpha = isDimmed ? DIMMED : 1;
    context.fillStyle = fills.get(label)!;
    context.fillRect(...bar);
    context.globalAlpha = 1;
    if (isChosen(item)) outline = bar;
    if (width < 6 || items.count[index] > 1) return;

    const isUnfinished = (items.flags[index] & UNFINISHED) !== 0;
    if (isUnfinished) hatch(context, bar, palette.surface);
    const duration = formatNs(items.endNs[index] - items.startNs[index]);
    const whole = `${label.text}  ${isUnfinished ? `over ${duration}, unfinished` : duration}`;
    context.fillStyle = isDimmed ? palette.muted : palette.ink;
    drawLabel(
      context,
      context.measureText(whole).width < width - 8 ? whole : label.text,
      { x, y: y + height / 2 },
      width,
    );
  });
  Object.assign(context, { strokeStyle: palette.text, lineWidth: 2 });
  if (outline) context.strokeRect(...outline);
}

export function paint(context: CanvasRenderingContext2D, scene: Scene, look: Look): void {
  const { palette } = look;
  const { top: lastTop = 0, height: lastHeight = 0 } = scene.lines.at(-1) ?? {};
  context.fillStyle = palette.line;
  for (const { atNs } of ticksOf(scene.range, scene.width).ticks)
    context.fillRect(Math.round(xOf(scene, atNs)), 0, 1, lastTop + lastHeight - scene.top);
  for (const line of scene.lines) {
    if (!line.track) continue;
    // Shade the time before this node began to record and after it ended.
    const y = line.top - scene.top;
    const endX = Math.max(0, xOf(scene, line.node.offsetNs + line.node.durationNs));
    context.fillStyle = palette.band;
    context.fillRect(0, y, Math.max(0, xOf(scene, line.node.offsetNs)), line.height);
    context.fillRect(endX, y, scene.width, line.height);
    paintTrack(context, scene, line, look);
  }
}
