import type { ListOptions, RunSummary } from '../../client/api.js';
import { describeDate } from '../../client/overview/date-span.js';
import { troublesOf } from '../../client/overview/grid-looks.js';
import { knownLinks } from '../../client/overview/links.js';
import { listRuns, type Listing } from '../../client/overview/list-runs.js';
import { rethrow } from '../../temporal/errors.js';
import { elapsed, EXIT, print, printJson, say, table } from '../display/output.js';
import type { GlobalFlags } from '../options.js';
import { withHost } from '../with-host.js';

const FAILURES_SHOWN = 10;

function remarksOn(run: RunSummary): string[] {
  const troubles = troublesOf(run);
  const more = troubles.splice(FAILURES_SHOWN).length;
  return [...troubles, ...(more ? [`and ${more} more`] : []), ...(run.mendedBy ? [`(mended by ${run.mendedBy})`] : [])];
}

/** A run has a line for each failure, so that `grep` finds its id beside its first. */
function linesOf({ runs }: Listing): string[] {
  const rows = runs.flatMap(({ summary: run, dated }) => {
    const [first = '', ...more] = remarksOn(run);
    const started = run.startedAt?.replace(/\.\d+Z$/, 'Z') ?? '';
    const pipeline = run.onlyStep === undefined ? run.pipeline : `${run.pipeline} (only ${run.onlyStep})`;
    const cells = [run.id, pipeline, run.logicalDate && describeDate(dated), run.status, started, elapsed(run)];
    return [[...cells, first], ...more.map((remark) => [...cells.map(() => ''), remark])];
  });
  const failure = rows.some((row) => row.at(-1)) ? 'FAILURE' : '';
  return table([['ID', 'PIPELINE', 'DATE', 'STATUS', 'STARTED', 'TIME', failure], ...rows]);
}

export default function list(flags: GlobalFlags & ListOptions): Promise<number> {
  const isByDate = [flags.status, flags.date, flags.from, flags.to].some(Boolean);
  const isFiltered = isByDate || [flags.pipeline, flags.tag].some(Boolean);
  return withHost(async ({ host }) => {
    const listing = await listRuns(() => host.client(), flags, say).catch(rethrow);
    const { runs, hasMore } = listing;
    if (flags.json) printJson(runs.map(({ summary }) => summary));
    else if (runs.length) print(linesOf(listing).join('\n'));
    else say(isFiltered ? 'No run matches.' : 'There are no runs.');
    const which = isByDate ? 'have the latest dates' : 'are open or ended last';
    if (hasMore) say(`Only the runs that ${which} are shown. Raise --limit to see more.`);
    // The embedded server's UI may go when this command does.
    const links = flags.json || host.isEmbedded ? undefined : await knownLinks(host);
    if (links) say(`All runs: ${links.runs()}`);
    return EXIT.ok;
  });
}
