import { formatDuration } from '../../base/duration.js';
import { markdownLink, markdownTable, plainMarkdown } from '../../base/quoting.js';
import type { Remarks } from '../../protocol/inspect.js';
import type { StepReport } from '../../protocol/report.js';
import { causeIn, describeTasks, STATUSES_BY_INTEREST } from '../../rules/failures.js';

export interface Board {
  title: string;
  detail?: string;
  steps: Map<string, StepReport>;
  remarks: Map<string, Remarks[string]>;
}

/** The UI passes the page in a URL. */
const ROWS_SHOWN = 60;
const NOTE_CHARACTERS = 200;
const CAUSES_SHOWN = 3;

const clockOf = (time: number): string => `${new Date(time).toISOString().slice(11, 19)} UTC`;

function rowOf(name: string, step: StepReport, remark: Remarks[string] | undefined): string[] {
  const { status, attempts, startedAt, endedAt, error, isKept } = step;
  const live = status === 'running' && !step.detail && remark?.key === (step.jobId ?? '') ? remark : undefined;
  const until = endedAt ? Date.parse(endedAt) : live?.at;
  const start = Date.parse(startedAt ?? '');
  const time = !startedAt ? '' : until ? formatDuration(until - start) : `since ${clockOf(start)}`;
  const liveNote = live?.detail ?? (live?.tasks && describeTasks(live.tasks));
  const note = error ? causeIn(error.message) : isKept ? 'kept from the run before' : (liveNote ?? step.detail ?? '');
  const asOf = live && liveNote ? ` (at ${clockOf(live.at)})` : '';
  const links = Object.entries({ ...step.links, ...live?.links }).map(([label, url]) => markdownLink(label, url));
  const state = status === 'failed' ? '**failed**' : status.replace('_', ' ');
  return [
    plainMarkdown(name),
    state,
    attempts ? `${attempts}` : '',
    time,
    plainMarkdown(note.slice(0, NOTE_CHARACTERS) + asOf),
    links.join(', '),
  ];
}

/** A run's page, in Markdown: the causes of its failures, then its steps. */
export function runPage({ title, detail, steps, remarks }: Board): string {
  const all = [...steps];
  const byInterest = (): typeof all =>
    STATUSES_BY_INTEREST.flatMap((wanted) => all.filter(([, { status }]) => status === wanted));
  const chosen = new Set(all.length > ROWS_SHOWN ? byInterest().slice(0, ROWS_SHOWN) : all);
  const causes = all.flatMap(([, { error }]) => (error ? error.message.split('\n', 1) : [])).slice(0, CAUSES_SHOWN);
  const rows = all.filter((entry) => chosen.has(entry)).map(([name, step]) => rowOf(name, step, remarks.get(name)));
  return [
    ...causes.map((cause) => `**${plainMarkdown(cause.slice(0, 1000)).trim()}**`),
    ...(detail ? [plainMarkdown((remarks.get('')?.detail ?? detail).slice(0, 2000))] : []),
    plainMarkdown(title),
    markdownTable(['Step', 'State', 'Attempt', 'Time', 'Note', 'Links'], rows),
    ...(chosen.size < all.length ? [`And ${all.length - chosen.size} more.`] : []),
  ].join('\n\n');
}
