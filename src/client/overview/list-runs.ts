import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { own } from '../../base/json.js';
import { unknownName } from '../../base/suggest.js';
import type { RunStatus } from '../../temporal/history/describe.js';
import type { ListOptions, RunSummary } from '../api.js';
import { spanBetween, spanOfDate, type Dated } from './date-span.js';
import { failedStepsOf, readSteps, runSummaryOf, type ReadRun } from './read-steps.js';
import { latestOf, quoted, RunIndex, type ListedRun, type RunFilter } from './run-index.js';
import { mendersOf } from './what-counts.js';

const IDS_IN_QUERY = 100;

/** Only its history tells whether an open run has a failed step. */
const TEMPORAL_STATUSES: Record<RunStatus, string[]> = {
  running: ['Running'],
  succeeded: ['Completed'],
  failed: ['Failed', 'TimedOut', 'Running'],
  cancelled: ['Canceled', 'Terminated'],
};

export interface Listing {
  runs: { summary: RunSummary; dated: Dated }[];
  /** The limit left some out. */
  hasMore: boolean;
}

function filterOf({ pipeline, tag, status, date, from, to }: ListOptions): RunFilter {
  const statuses = status === undefined ? undefined : own(TEMPORAL_STATUSES, status);
  if (status !== undefined && !statuses)
    throw new InvalidInputError(unknownName('status', status, Object.keys(TEMPORAL_STATUSES)));
  return {
    pipeline,
    tag,
    spans: [
      ...(date === undefined ? [] : [spanOfDate(date)]),
      ...((from ?? to) === undefined ? [] : [spanBetween(from, to)]),
    ],
    where: statuses && `(${statuses.map((name) => `ExecutionStatus = '${name}'`).join(' OR ')})`,
  };
}

const latestFirst = (a: ListedRun, b: ListedRun): number =>
  b.date - a.date || Number(b.startTime) - Number(a.startTime);

/** A run that has succeeded has nothing to tell. */
async function withFailures(client: Client, runs: ListedRun[]): Promise<ReadRun[]> {
  const read = await readSteps(
    client,
    runs.filter(({ status }) => status !== 'succeeded'),
  );
  return [...read, ...runs.filter(({ status }) => status === 'succeeded')].sort(latestFirst);
}

/** Open runs, then those that ended last. */
async function mostRecent(index: RunIndex, filter: RunFilter, count: number): Promise<ListedRun[]> {
  const runs = new Map<string, ListedRun>();
  for await (const run of index.matching(filter)) {
    if (!runs.has(run.workflowId)) runs.set(run.workflowId, run);
    if (runs.size >= count) break;
  }
  return [...runs.values()];
}

/** A filter on the status also finds the executions that a rerun has replaced. */
async function withoutReplaced(index: RunIndex, runs: ListedRun[]): Promise<ListedRun[]> {
  const executions = [...runs];
  const ids = runs.map(({ workflowId }) => quoted(workflowId)).join(', ');
  for await (const execution of index.executions(`WorkflowId IN (${ids})`)) executions.push(execution);
  const latest = latestOf(executions);
  return runs.filter(({ workflowId, runId }) => latest.get(workflowId)?.runId === runId);
}

/** The latest dates first. Temporal cannot sort, so all matches are listed, and only as many as needed are read. */
async function* withStatus(
  index: RunIndex,
  filter: RunFilter,
  status: RunStatus,
  count: number,
  notify: (message: string) => void,
): AsyncGenerator<ReadRun> {
  const found = [...latestOf(await index.all(filter)).values()].sort(latestFirst);
  // The first few are mostly all that is needed, and reading one that has not succeeded finds its last execution anyway.
  // An open run has seldom failed, so it does not count among them.
  const doubtful = status === 'failed' ? found.filter((run) => run.status === 'running').length : 0;
  const first = found.splice(0, status === 'succeeded' ? 0 : Math.min(count + doubtful, IDS_IN_QUERY));
  const atOnce = Math.max(first.length, count, 20);
  while (first.length + found.length) {
    const runs = first.length ? first.splice(0) : await withoutReplaced(index, found.splice(0, IDS_IN_QUERY));
    while (runs.length) {
      for (const run of await withFailures(index.client, runs.splice(0, atOnce))) {
        const mayHaveFailed = status === 'failed' && run.status === 'running';
        if (mayHaveFailed && !run.steps) notify(`The open run ${run.workflowId} cannot be read, and may have failed.`);
        if (run.status === status || (mayHaveFailed && failedStepsOf(run).length)) yield run;
      }
    }
  }
}

/** It checks the options before it connects. */
export async function listRuns(
  connect: () => Promise<Client>,
  options: ListOptions,
  notify: (message: string) => void,
): Promise<Listing> {
  const { status, limit = 20 } = options;
  const filter = filterOf(options);
  const index = new RunIndex(await connect());
  let runs: ReadRun[] = [];
  if (status !== undefined) {
    for await (const run of withStatus(index, filter, status, limit + 1, notify)) if (runs.push(run) > limit) break;
  } else if (filter.spans?.length) runs = [...latestOf(await index.all(filter)).values()].sort(latestFirst);
  else runs = await mostRecent(index, filter, limit + 1);
  const hasMore = runs.length > limit;
  runs = runs.slice(0, Math.max(0, limit));
  if (status === undefined) runs = await withFailures(index.client, runs);

  const menders = await mendersOf(index, runs);
  const listing: Listing = { runs: [], hasMore };
  for (const run of runs) {
    const mendedBy = menders.get(run.workflowId);
    listing.runs.push({
      summary: { ...runSummaryOf(run), ...(mendedBy !== undefined && { mendedBy }) },
      dated: await index.dated(run),
    });
  }
  return listing;
}
