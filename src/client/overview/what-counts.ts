// Which of a date's runs counts. It agrees with the record of dates, which decides what a backfill runs again.
import { DAY_MS } from '../../base/time.js';
import { isoOf } from '../../calendar/schedule.js';
import { hasFailed } from '../../temporal/dates.js';
import { dateCondition, isFiring, isLater, latestOf, quoted, type ListedRun, type RunIndex } from './run-index.js';

const DATES_IN_QUERY = 50;

/** An open run, else the later of the firing and a success by hand. A failure by hand undoes no success. */
export function countingRun<Run extends ListedRun>(runs: readonly Run[]): Run | undefined {
  const latest = (some: readonly Run[]): Run | undefined => some.toSorted((a, b) => (isLater(a, b) ? -1 : 1))[0];
  return latest(runs.filter((run) => !hasFailed(run.status) || isFiring(run))) ?? latest(runs);
}

/** One pipeline's runs, by the date that each counts for. */
export async function byDate(index: RunIndex, runs: Iterable<ListedRun>): Promise<Map<number, ListedRun[]>> {
  const dates = new Map<number, ListedRun[]>();
  for (const run of runs) {
    if (run.onlyStep !== undefined) continue;
    const date = await index.countsFor(run);
    dates.set(date, [...(dates.get(date) ?? []), run]);
  }
  return dates;
}

/** A run of "now" shares its second with others by chance. It does none of their work, and they do none of its. */
export async function splitUndated(
  index: RunIndex,
  runs: readonly ListedRun[],
): Promise<{ dated: ListedRun[]; undated: ListedRun[] }> {
  const dated: ListedRun[] = [];
  const undated: ListedRun[] = [];
  for (const run of runs) ((await index.isForDate(run)) ? dated : undated).push(run);
  return { dated, undated };
}

async function successesNear(index: RunIndex, runs: readonly ListedRun[]): Promise<ListedRun[]> {
  const near = ({ pipeline, date }: ListedRun): string =>
    [`SparkwrightPipeline = ${quoted(pipeline)}`, dateCondition({ from: date - 2 * DAY_MS, to: date + 2 * DAY_MS })]
      .filter(Boolean)
      .join(' AND ');
  const since = isoOf(Math.min(...runs.map(({ startTime }) => Number(startTime))) - 1000);
  const where = `ExecutionStatus = 'Completed' AND CloseTime > '${since}'`;
  const found: ListedRun[] = [];
  for await (const run of index.executions(where, runs.map((one) => `(${near(one)})`).join(' OR '))) found.push(run);
  return found;
}

/** By the id of each of these runs that failed, the id of a run that has since done its date's work. */
export async function mendersOf(index: RunIndex, runs: readonly ListedRun[]): Promise<Map<string, string>> {
  const failed = runs.filter((run) => hasFailed(run.status) && run.pipeline && run.onlyStep === undefined);
  const menders = new Map<string, string>();
  for (let at = 0; at < failed.length;) {
    // Without search attributes each query reads every success, so one must do for all.
    const some = failed.slice(at, (at += index.isSearchable ? DATES_IN_QUERY : Infinity));
    const successes = [...latestOf(await successesNear(index, some)).values()];
    for (const pipeline of new Set(some.map((run) => run.pipeline))) {
      const isIts = (run: ListedRun): boolean => run.pipeline === pipeline;
      const dates = await byDate(index, successes.filter(isIts));
      for (const run of some.filter(isIts)) {
        const others = dates.get(await index.countsFor(run)) ?? [];
        const later = others.filter((other) => other.workflowId !== run.workflowId && isLater(other, run));
        if (!later.length || !(await index.isForDate(run))) continue;
        const [mender] = (await splitUndated(index, later)).dated;
        if (mender) menders.set(run.workflowId, mender.workflowId);
      }
    }
  }
  return menders;
}
