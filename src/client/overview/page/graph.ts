// The steps as a graph, from left to right. Each stands one column after the last of those that it needs.
import type { Grid } from '../../api.js';
import { markup, type Html } from './html.js';

const LETTER = 7.3;
const LETTERS_SHOWN = 32;
const BOX_HEIGHT = 24;
const ROW = 38;
const GAP = 44;

type Step = Grid['steps'][number];

interface Box {
  x: number;
  y: number;
  width: number;
}

/** A run that was refused can have a cycle, or need a step that it lacks. */
function columnsOf(steps: readonly Step[]): Step[][] {
  const unplaced = new Set(steps.map(({ name }) => name));
  const columns: Step[][] = [];
  for (let left = steps; left.length; left = left.filter(({ name }) => unplaced.has(name))) {
    const ready = left.filter(({ needs }) => !needs.some((need) => unplaced.has(need)));
    const column = ready.length ? ready : [...left];
    for (const { name } of column) unplaced.delete(name);
    columns.push(column);
  }
  return columns;
}

const labelOf = (name: string): string => (name.length > LETTERS_SHOWN ? `${name.slice(0, LETTERS_SHOWN - 1)}…` : name);

function layOut(steps: readonly Step[]): Map<string, Box> {
  const boxes = new Map<string, Box>();
  let x = 1;
  for (const column of columnsOf(steps)) {
    const width = Math.ceil(Math.max(...column.map(({ name }) => labelOf(name).length)) * LETTER) + 16;
    // Level with what it needs, so that few arrows cross.
    const wanted = ({ needs }: Step): number =>
      needs.reduce((sum, need) => sum + (boxes.get(need)?.y ?? 0), 0) / (needs.length || 1);
    let y = -ROW;
    for (const step of column.toSorted((a, b) => wanted(a) - wanted(b))) {
      y = Math.max(y + ROW, Math.floor(wanted(step) / ROW) * ROW);
      boxes.set(step.name, { x, y, width });
    }
    x += width + GAP;
  }
  return boxes;
}

/** One that passes a column goes between the rows, or it would seem to end at a box on its way. */
function arrow(from: Box, to: Box): Html {
  const [x1, y1, x2, y2] = [from.x + from.width, from.y + BOX_HEIGHT / 2, to.x, to.y + BOX_HEIGHT / 2];
  const curve = (x: number, y: number, endY: number): string =>
    `C${x + GAP / 2} ${y} ${x + GAP / 2} ${endY} ${x + GAP} ${endY}`;
  const lane = y1 + ROW / 2;
  const path = x2 - x1 > GAP ? `${curve(x1, y1, lane)}H${x2 - GAP}${curve(x2 - GAP, lane, y2)}` : curve(x1, y1, y2);
  return markup`<path d="M${x1} ${y1}${path}" marker-end="url(#tip)"/>`;
}

export function graph({ steps }: Grid): Html {
  const boxes = layOut(steps);
  const arrows = steps.flatMap(({ name, needs }) =>
    needs.flatMap((need) => {
      const [from, to] = [boxes.get(need), boxes.get(name)];
      return from && to && from.x < to.x ? arrow(from, to) : [];
    }),
  );
  const nodes = [...boxes].map(
    ([name, { x, y, width }]) =>
      markup`<g><title>${name}</title><rect x="${x}" y="${y}" width="${width}" height="${BOX_HEIGHT}" rx="4"/><text x="${x + 8}" y="${y + 16}">${labelOf(name)}</text></g>`,
  );
  const width = Math.max(0, ...[...boxes.values()].map((box) => box.x + box.width)) + 1;
  const height = Math.max(0, ...[...boxes.values()].map((box) => box.y)) + ROW;
  return markup`<div class="scroll"><svg class="graph" width="${width}" height="${height}" viewBox="0 -1 ${width} ${height}">
<marker id="tip" markerWidth="7" markerHeight="6" refX="7" refY="3" orient="auto"><path d="M0 0L7 3L0 6Z"/></marker>
${arrows}${nodes}</svg></div>`;
}
