// A small chart for each step: how long it took on each date.
import { own } from '../../../base/json.js';
import { formatDuration } from '../../../base/time.js';
import type { Grid } from '../../api.js';
import { dateLabel, lookOf } from '../grid-looks.js';
import { markup, type Html } from './html.js';

const WIDTH = 300;
const HEIGHT = 76;
const MARGIN = 6;
const BASE = 60;
/** With more dates than this, only those that did not succeed have a dot. */
const MOST_DOTS = 60;

function chartOf(grid: Grid, name: string, labels: readonly string[]): Html {
  const { dates } = grid;
  const points = dates.flatMap(({ steps }, column) => {
    const step = own(steps, name);
    return step?.durationMs === undefined ? [] : [{ column, ms: step.durationMs, look: lookOf(step) }];
  });
  const longest = Math.max(1, ...points.map(({ ms }) => ms));
  const x = (column: number): string =>
    (MARGIN + (WIDTH - 2 * MARGIN) * (dates.length > 1 ? column / (dates.length - 1) : 0.5)).toFixed(1);
  const y = (ms: number): string => (BASE - ((BASE - MARGIN) * ms) / longest).toFixed(1);
  const successes = points.filter(({ look }) => look === 'succeeded');
  const median = successes.map(({ ms }) => ms).sort((a, b) => a - b)[successes.length >> 1];
  const dots = points
    .filter(({ look }) => look !== 'succeeded' || points.length <= MOST_DOTS)
    .map(
      ({ column, ms, look }) =>
        markup`<circle class="${look}" cx="${x(column)}" cy="${y(ms)}" r="2.5"><title>${labels[column]}: ${formatDuration(ms)}</title></circle>`,
    );
  const figures = [
    median !== undefined && `median ${formatDuration(median)}`,
    points.length ? `longest ${formatDuration(longest)}` : 'no duration is known',
  ];
  return markup`<figure><figcaption><b>${name}</b> <span class="faint">${figures.filter(Boolean).join(', ')}</span></figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}"><polyline points="${successes.map(({ column, ms }) => `${x(column)},${y(ms)} `)}"/>${dots}
<text x="${MARGIN}" y="${HEIGHT - 4}">${dates[0]?.day}</text><text x="${WIDTH - MARGIN}" y="${HEIGHT - 4}" text-anchor="end">${dates.at(-1)?.day}</text></svg></figure>\n`;
}

export function durations(grid: Grid): Html {
  const labels = grid.dates.map((date) => dateLabel(grid, date));
  return markup`<div class="charts">${grid.steps.map(({ name }) => chartOf(grid, name, labels))}</div>`;
}
