// A pipeline's dates against its steps.
import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { unknownName } from '../../base/suggest.js';
import { DAY_MS } from '../../base/time.js';
import { dayOf } from '../../calendar/days.js';
import { isoOf, Schedule } from '../../calendar/schedule.js';
import type { DateRange } from '../../protocol/calendar.js';
import type { Pipeline } from '../../protocol/run.js';
import { resolveSteps } from '../../rules/defaults.js';
import { Dates } from '../../temporal/dates.js';
import type { Grid, GridDate, GridOptions } from '../api.js';
import { spanBetween, type DateSpan } from './date-span.js';
import { readSteps, runSummaryOf } from './read-steps.js';
import { recentRuns } from './resolve-id.js';
import { latestOf, RunIndex, type ListedRun } from './run-index.js';
import { byDate, countingRun, splitUndated } from './what-counts.js';

const LATEST_DATES = 30;
const MOST_DATES = 2000;
/** Without `from`, a longer gap is left out: it lies between a backfill of last year and today's runs. */
const LONGEST_GAP = 10;
/** A schedule of minutes has its latest dates within a day, so its other runs need not be listed. */
const DAYS_SEARCHED = [1, 45];

type RunsByDate = Map<number, ListedRun[]>;

interface Column {
  date: number;
  runs: ListedRun[];
  /** It holds one run of "now", which leaves that date's own work undone. */
  isUndated?: true;
}

const ascending = (dates: Iterable<number>): number[] => [...dates].sort((a, b) => a - b);
const tooMany = (): Error =>
  new InvalidInputError(`a grid has at most ${MOST_DATES} dates, and this range has more; give a shorter one`);

async function runsIn(index: RunIndex, pipeline: string, spans: DateSpan[]): Promise<RunsByDate> {
  return byDate(index, latestOf(await index.all({ pipeline, spans })).values());
}

async function latestRuns(index: RunIndex, pipeline: string, span: DateSpan): Promise<RunsByDate> {
  const end = Math.min(span.rangeIn(undefined).to, Date.now());
  let found: RunsByDate | undefined;
  for (const days of DAYS_SEARCHED) {
    const recent = await runsIn(index, pipeline, [span, spanBetween(isoOf(end - days * DAY_MS), undefined)]);
    // The earliest of them may lack a run that lies just before the window.
    if (recent.size > LATEST_DATES) found = recent;
    if (found || !index.isSearchable) break;
  }
  found ??= await runsIn(index, pipeline, [span]);
  return new Map([...found].sort(([a], [b]) => a - b).slice(-LATEST_DATES));
}

/** Undefined if there are more than `most`. */
function firingsIn(schedule: Schedule, range: DateRange, most: number): number[] | undefined {
  const { limits } = schedule;
  const from = Math.max(range.from, limits.from);
  const to = Math.min(range.to, limits.to, schedule.dateDueBy(Date.now()));
  const firings: number[] = [];
  if (from <= to) for (const date of schedule.dates({ from, to })) if (firings.push(date) > most) return undefined;
  return firings;
}

/** The schedule's dates that belong in the grid, whether or not they have a run. */
function expectedDates(schedule: Schedule, span: DateSpan, known: number[]): number[] {
  const { from, to } = span.rangeIn(schedule.settings.timezone);
  if (!Number.isFinite(from)) {
    const gapAfter = (date: number, at: number): DateRange => ({ from: date, to: known[at + 1] ?? date });
    return known.flatMap((date, at) => firingsIn(schedule, gapAfter(date, at), LONGEST_GAP + 2) ?? []);
  }
  const firings = firingsIn(schedule, { from, to: Number.isFinite(to) ? to : (known.at(-1) ?? to) }, MOST_DATES);
  if (!firings) throw tooMany();
  return firings;
}

/** Temporal forgets a run after its retention period, and the record of dates does not. */
async function datesWithoutRuns(client: Client, pipeline: Pipeline, dates: number[]): Promise<GridDate[]> {
  const schedule = new Schedule(pipeline);
  const found: GridDate[] = [];
  for await (const [date, outcome] of new Dates().recorded(client, pipeline.name, dates)) {
    // A pipeline with no schedule is not expected to run each day.
    if (!outcome && pipeline.schedule === undefined) continue;
    const status = outcome === 'by-hand' ? 'succeeded' : (outcome ?? 'missing');
    found.push({ logicalDate: isoOf(date), day: dayOf(schedule, date), status, steps: {}, otherRuns: [] });
  }
  return found;
}

async function columnsOf(index: RunIndex, found: RunsByDate, expected: ReadonlySet<number>): Promise<Column[]> {
  const columns: Column[] = [];
  for (const [date, runs] of found) {
    // A run that has its date to itself has a column either way.
    const { dated, undated } =
      runs.length > 1 || expected.has(date) ? await splitUndated(index, runs) : { dated: runs, undated: [] };
    if (dated.length) columns.push({ date, runs: dated });
    undated.sort((a, b) => Number(a.startTime) - Number(b.startTime));
    for (const run of undated) columns.push({ date: run.date, runs: [run], isUndated: true });
  }
  return columns;
}

async function datesWithRuns(index: RunIndex, columns: Column[]): Promise<GridDate[]> {
  const listed = columns.flatMap(({ runs }) => runs);
  const read = new Map((await readSteps(index.client, listed)).map((run) => [run.workflowId, run]));
  const dates: GridDate[] = [];
  for (const { date, runs } of columns) {
    const all = runs.flatMap(({ workflowId }) => read.get(workflowId) ?? []);
    const run = countingRun(all);
    if (!run) continue;
    dates.push({
      logicalDate: isoOf(date),
      day: (await index.dated(run)).day,
      status: run.status,
      run: { ...runSummaryOf(run), executionId: run.runId },
      steps: run.steps ?? {},
      otherRuns: all.filter((other) => other !== run).map(runSummaryOf),
    });
  }
  return dates;
}

/** As its last run had it. */
async function pipelineOf(index: RunIndex, name: string, shown: ListedRun[]): Promise<Pipeline | undefined> {
  const runs = shown.length ? shown : await recentRuns(index, name);
  const [last] = runs.toSorted((a, b) => Number(b.startTime) - Number(a.startTime));
  if (last) return (await index.inputOf(last))?.pipeline;
  const names = [...new Set((await recentRuns(index)).map((run) => run.pipeline))].filter(Boolean);
  throw new InvalidInputError(
    names.length ? unknownName('pipeline', name, names) : `there is no run of the pipeline "${name}", or of any other`,
  );
}

/** It checks the options before it connects. */
export async function readGrid(connect: () => Promise<Client>, name: string, { from, to }: GridOptions): Promise<Grid> {
  const span = spanBetween(from, to);
  const index = new RunIndex(await connect());
  const runs = await (from === undefined ? latestRuns(index, name, span) : runsIn(index, name, [span]));
  if (runs.size > MOST_DATES) throw tooMany();
  const pipeline = await pipelineOf(index, name, [...runs.values()].flat());
  const schedule = pipeline && new Schedule(pipeline);
  const expected = new Set(schedule ? expectedDates(schedule, span, ascending(runs.keys())) : []);
  const columns = await columnsOf(index, runs, expected);
  const tried = new Set(columns.flatMap(({ date, isUndated }) => (isUndated ? [] : date)));
  const runless = ascending(expected).filter((date) => !tried.has(date));
  const dates = [
    ...(await datesWithRuns(index, columns)),
    ...(pipeline ? await datesWithoutRuns(index.client, pipeline, runless) : []),
  ].sort((a, b) => Date.parse(a.logicalDate) - Date.parse(b.logicalDate));
  if (dates.length > MOST_DATES) throw tooMany();

  const steps = new Map<string, string[]>();
  for (const [step, { needs }] of Object.entries(pipeline ? resolveSteps(pipeline) : {})) steps.set(step, needs ?? []);
  for (const date of dates) for (const step of Object.keys(date.steps)) if (!steps.has(step)) steps.set(step, []);
  const timezone = schedule?.settings.timezone;
  return {
    pipeline: name,
    ...(timezone && { timezone }),
    steps: [...steps].map(([step, needs]) => ({ name: step, needs })),
    dates,
  };
}
