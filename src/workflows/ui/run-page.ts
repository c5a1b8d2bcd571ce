import { markdownLink, markdownTable, plainMarkdown } from '../../base/quoting.js';
import { formatDuration } from '../../base/time.js';
import type { Remarks } from '../../protocol/inspect.js';
import { describeTasks, STATUSES_BY_INTEREST } from '../../protocol/report.js';
import { describeAction, describeStamp } from '../../rules/by-hand.js';
import { firstLineOf, headlineOf } from '../../rules/failures.js';
import type { RunState } from '../../rules/run-state.js';
import type { StepState } from '../../rules/step-state.js';

export interface Board {
  title: string;
  detail?: string;
  names: readonly string[];
  state: RunState;
  remarks: Map<string, Remarks[string]>;
}

/** The UI passes the page in a URL. */
const ROWS_SHOWN = 60;
const NOTE_CHARACTERS = 300;
const CAUSES_SHOWN = 3;
const ACTIONS_SHOWN = 5;

const clockOf = (time: number): string => `${new Date(time).toISOString().slice(11, 19)} UTC`;

function timeOf({ startedAt, endedAt }: StepState, seenAt: number | undefined): string {
  if (startedAt === undefined) return '';
  const until = endedAt ?? seenAt;
  return until ? formatDuration(until - startedAt) : `since ${clockOf(startedAt)}`;
}

function noteOn({
  report: { status, error, isKept, detail, abandoned, marked },
  hasBatches,
}: StepState): string | undefined {
  if (abandoned && detail) return detail;
  if (marked) return `marked ${describeStamp(marked)}`;
  if (error) return firstLineOf(error.cause);
  if (isKept) return 'kept from the run before';
  if (!hasBatches || status !== 'running') return detail;
  return [detail, 'its jobs run in a child workflow'].filter(Boolean).join('; ');
}

function rowOf(stepState: StepState, remark: Remarks[string] | undefined): string[] {
  const { name, report: step } = stepState;
  const { status, attempts } = step;
  // A step with no job has the empty key. A remark on a wait for a pool has that wait's words as its key.
  const isOnJob = status === 'running' && !step.detail && remark?.key === (step.jobId ?? '');
  const live = isOnJob || remark?.key === step.detail ? remark : undefined;
  const time = timeOf(stepState, live?.at);
  const liveNote = live?.detail ?? (live?.tasks && describeTasks(live.tasks));
  const note = liveNote ?? noteOn(stepState) ?? '';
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

/** The page is drawn after each change, and a state is never altered, so most rows are as they were. */
const rowCache = new WeakMap<StepState, string[]>();

function cachedRowOf(step: StepState, remark: Remarks[string] | undefined): string[] {
  if (remark) return rowOf(step, remark);
  const row = rowCache.get(step) ?? rowOf(step, undefined);
  rowCache.set(step, row);
  return row;
}

/** A run's page, in Markdown: the causes of its failures, then its steps. */
export function runPage({ title, detail, names, state, remarks }: Board): string {
  const all = names.map((name) => state.step(name));
  const byInterest = (): typeof all =>
    STATUSES_BY_INTEREST.flatMap((wanted) => all.filter(({ report }) => report.status === wanted));
  const chosen = new Set(all.length > ROWS_SHOWN ? byInterest().slice(0, ROWS_SHOWN) : all);
  const causes = all.flatMap(({ report: { error } }) => (error ? headlineOf(error) : [])).slice(0, CAUSES_SHOWN);
  const rows = all.filter((entry) => chosen.has(entry)).map((step) => cachedRowOf(step, remarks.get(step.name)));
  return [
    ...causes.map((cause) => `**${plainMarkdown(cause.slice(0, 1000)).trim()}**`),
    ...(detail ? [plainMarkdown((remarks.get('')?.detail ?? detail).slice(0, 2000))] : []),
    plainMarkdown(title),
    markdownTable(['Step', 'State', 'Attempt', 'Time', 'Note', 'Links'], rows),
    ...(chosen.size < all.length ? [`And ${all.length - chosen.size} more.`] : []),
    ...state.actions
      .slice(-ACTIONS_SHOWN)
      .map((action) =>
        plainMarkdown(`${clockOf(Date.parse(action.at))}: ${describeAction(action).slice(0, NOTE_CHARACTERS)}`),
      ),
  ].join('\n\n');
}
