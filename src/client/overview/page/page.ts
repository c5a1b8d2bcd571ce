// The grid as one page. It has no script, and its policy lets it load nothing.
import type { UiLinks } from '../../../rules/ui-links.js';
import type { Grid } from '../../api.js';
import { dateLabel, LOOKS, looksIn, tallyOf, troublesOf } from '../grid-looks.js';
import { durations } from './durations.js';
import { graph } from './graph.js';
import { markup, type Html } from './html.js';
import { STYLE } from './style.js';
import { gridTable } from './table.js';
import { timelineId, timelines } from './timeline.js';

const FAILURES_SHOWN = 10;

function failures(grid: Grid): Html | undefined {
  const items = grid.dates.flatMap((date, column) =>
    (date.run ? troublesOf(date.run) : []).map(
      (trouble) => markup`<li><a href="#${timelineId(column)}">${dateLabel(grid, date)}</a> ${trouble}</li>`,
    ),
  );
  if (!items.length) return undefined;
  const earlier = items.splice(0, items.length - FAILURES_SHOWN).reverse();
  const more = markup`<details><summary>${earlier.length} earlier</summary><ul>${earlier}</ul></details>`;
  return markup`<h2>Failures</h2><ul>${items.reverse()}</ul>${earlier.length > 0 && more}`;
}

export function gridPage(grid: Grid, links: UiLinks, now: Date): string {
  const legend = looksIn(grid).map(
    (look) => markup`<span><span class="sign ${look}">${LOOKS[look].sign}</span> ${LOOKS[look].words}</span> `,
  );
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${grid.pipeline} - Sparkwright</title><style>${STYLE}</style></head><body>
<h1>${grid.pipeline}</h1>
<p>${tallyOf(grid)}. <span class="faint">As of ${now.toISOString().slice(0, 19)}Z.</span> <a href="${links.runs()}">All runs in the Temporal UI</a></p>
<h2>Grid</h2>
${gridTable(grid, links)}
<p class="legend">${legend}<span class="faint">A cell opens its run in the Temporal UI, and a date shows its timeline.</span></p>
${failures(grid)}
<h2>Timeline</h2>
${timelines(grid, links, now)}
<h2>Graph</h2>
${graph(grid)}
<h2>Durations</h2>
${durations(grid)}
</body></html>
`.source;
}
