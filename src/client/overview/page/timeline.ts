// A timeline for each run. The page shows one at a time: the one that its address names.
import { formatDuration } from '../../../base/time.js';
import type { UiLinks } from '../../../rules/ui-links.js';
import type { Grid, GridDate, StepBrief } from '../../api.js';
import { dateLabel, lookOf, LOOKS, troublesOf } from '../grid-looks.js';
import { markup, type Html } from './html.js';

export const timelineId = (column: number): string => `run-${column}`;

function barsOf({ steps }: GridDate, start: number, length: number): Html[] {
  const percent = (ms: number): string => Math.min(100, Math.max(0, (100 * ms) / length)).toFixed(1);
  const barOf = (step: StepBrief): Html => {
    const { words } = LOOKS[lookOf(step)];
    if (step.isKept) return markup`<div></div><span>kept from the execution before</span>`;
    if (!step.startedAt) return markup`<div></div><span>${words}</span>`;
    const offset = Date.parse(step.startedAt) - start;
    const duration = step.durationMs ?? length - offset;
    const style = `margin-left:${percent(offset)}%;width:${percent(duration)}%`;
    const remark = `${formatDuration(duration)}${lookOf(step) === 'succeeded' ? '' : `, ${words}`}`;
    return markup`<div><i class="${lookOf(step)}" style="${style}"></i></div><span>${remark}</span>`;
  };
  return Object.entries(steps).map(([name, step]) => markup`<b>${name}</b>${barOf(step)}`);
}

export function timelines(grid: Grid, links: UiLinks, now: Date): Html[] {
  const troubled = grid.dates.findLastIndex(({ run }) => run && troublesOf(run).length);
  const chosen = troubled < 0 ? grid.dates.findLastIndex(({ run }) => run) : troubled;
  return grid.dates.flatMap((date, column) => {
    const { run, otherRuns } = date;
    if (!run?.startedAt) return [];
    const start = Date.parse(run.startedAt);
    const length = Math.max(1, (run.endedAt ? Date.parse(run.endedAt) : Number(now)) - start);
    const others = otherRuns.map(
      ({ id, status }) => markup`<p>Also ran for this date: <a href="${links.run(id)}">${id}</a>, ${status}</p>`,
    );
    return markup`<section class="run${column === chosen && ' chosen'}" id="${timelineId(column)}">
<h3>${dateLabel(grid, date)}: <a href="${links.run(run.id, run.executionId)}">${run.id}</a>, ${run.status}</h3>${others}
<div class="bars">${barsOf(date, start, length)}<b></b><div class="axis"><span>${run.startedAt.slice(0, 19)}Z</span><span>+${formatDuration(length)}</span></div></div>
</section>\n`;
  });
}
