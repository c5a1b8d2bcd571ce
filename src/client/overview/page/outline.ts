// The whole of a grid that is too wide for the window, in small.
import type { Grid } from '../../api.js';
import { cellLook, type Look } from '../grid-looks.js';
import { markup, type Html } from './html.js';

const MOST_PIXELS = 160;
const ROW_PIXELS = 6;

/** A stretch of like cells is one rectangle. */
function rowOf(looks: readonly (Look | undefined)[], y: number): Html[] {
  let start = 0;
  return looks.flatMap((look, column) => {
    if (look === looks[column + 1]) return [];
    const x = start;
    start = column + 1;
    return look ? markup`<rect class="${look}" x="${x}" y="${y}" width="${start - x}" height="1"/>` : [];
  });
}

export function outline({ dates, steps }: Grid): Html {
  const rows = [
    dates.map(({ status }) => status),
    ...steps.map(({ name }) => dates.map((date) => cellLook(date, name))),
  ];
  const height = Math.min(MOST_PIXELS, rows.length * ROW_PIXELS);
  return markup`<svg class="outline" height="${height}" viewBox="0 0 ${dates.length} ${rows.length}" preserveAspectRatio="none">${rows.map(rowOf)}</svg>
<p class="ends faint"><span>${dates[0]?.day}</span><span>${dates.at(-1)?.day}</span></p>`;
}
