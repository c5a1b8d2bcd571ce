// The grid itself: dates across, steps down.
import { own } from '../../../base/json.js';
import { formatDuration } from '../../../base/time.js';
import type { UiLinks } from '../../../rules/ui-links.js';
import type { Grid, GridDate, StepBrief } from '../../api.js';
import { dateLabel, headingsOf, lookOf, LOOKS, troublesOf, type Look } from '../grid-looks.js';
import { markup, type Html } from './html.js';
import { outline } from './outline.js';
import { timelineId } from './timeline.js';

const DENSE_FROM = 60;

function describeStep({ status, attempts, durationMs, cause, isKept, marked }: StepBrief): string {
  const facts = [
    LOOKS[status].words,
    durationMs !== undefined && formatDuration(durationMs),
    attempts > 1 && `${attempts} attempts`,
    isKept && 'kept from the execution before',
    marked && `marked by ${marked.by}: ${marked.reason ?? ''}`,
    cause,
  ];
  return facts.filter(Boolean).join(', ');
}

function describeRun({ status, run, otherRuns }: GridDate): string {
  if (!run) return status === 'missing' ? LOOKS.missing.words : `${status}; Temporal has forgotten the run`;
  const others = otherRuns.map((other) => `Also ran: ${other.id}, ${other.status}`);
  return [`${run.id}, ${status}`, ...troublesOf(run), ...others].join('\n');
}

export function gridTable(grid: Grid, links: UiLinks): Html {
  const headings = headingsOf(grid);
  const isDense = grid.dates.length >= DENSE_FROM;
  const cell = (look: Look, title: string, link: string | undefined): Html => {
    // A browser takes seconds to lay out twenty thousand ticks, and the other signs stand out without them.
    const sign = isDense && look === 'succeeded' ? '' : LOOKS[look].sign;
    return link === undefined
      ? markup`<td><span class="${look}" title="${title}">${sign}</span></td>`
      : markup`<td><a class="${look}" href="${link}" title="${title}">${sign}</a></td>`;
  };
  const columns = grid.dates.map((date) => ({
    date,
    label: dateLabel(grid, date),
    link: date.run && links.run(date.run.id, date.run.executionId),
  }));
  const groups = headings.flatMap(({ group }, at) => {
    const span = headings.findLastIndex((heading) => heading.group === group) - at + 1;
    const isFirst = headings[at - 1]?.group !== group;
    return isFirst ? markup`<th class="group" colspan="${span}" title="${group}">${group}</th>` : [];
  });
  const numbers = columns.map(({ date, label }, at) => {
    const number = headings[at]?.number;
    return date.run
      ? markup`<th scope="col"><a href="#${timelineId(at)}" title="The timeline of ${label}">${number}</a></th>`
      : markup`<th scope="col" title="${label}">${number}</th>`;
  });
  const runs = columns.map(({ date, label, link }) => cell(date.status, `${label}: ${describeRun(date)}`, link));
  const rows = grid.steps.map(({ name }) => {
    const cells = columns.map(({ date, label, link }) => {
      const step = own(date.steps, name);
      return step ? cell(lookOf(step), `${name}, ${label}: ${describeStep(step)}`, link) : markup`<td></td>`;
    });
    return markup`<tr><th class="name" scope="row" title="${name}">${name}</th>${cells}</tr>\n`;
  });
  return markup`${isDense && outline(grid)}<div class="scroll latest"><table class="grid${isDense && ' dense'}">
<thead><tr><th class="name"></th>${groups}</tr><tr><th class="name"></th>${numbers}</tr></thead>
<tbody><tr class="whole"><th class="name" scope="row"><b>The run</b></th>${runs}</tr>
${rows}</tbody></table></div>`;
}
