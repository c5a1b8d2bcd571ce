// Finds a date's runs, whatever their ids. One that was started by hand, or by another pipeline, is not NAME@DATE.
import type { Client } from '@temporalio/client';
import { DAY_MS } from '../base/time.js';
import { isoOf } from '../calendar/schedule.js';
import type { DateRange } from '../protocol/calendar.js';
import type { Dating } from '../protocol/overview.js';
import { PIPELINE_WORKFLOW } from '../protocol/run.js';
import { isInvalidArgument } from './errors.js';
import { listWorkflows, type Listed } from './history/describe.js';

/** Without search attributes, closed runs are found only by reading the whole list. `isThorough` asks for that. */
async function* runsIn(
  client: Client,
  pipeline: string,
  ranges: DateRange[],
  isThorough: boolean,
): AsyncGenerator<Listed> {
  async function* list(filter: Parameters<typeof listWorkflows>[2]): AsyncGenerator<Listed> {
    for await (const run of listWorkflows(client, [PIPELINE_WORKFLOW], filter)) {
      const date = Date.parse(String(run.memo.logicalDate));
      if (run.memo.pipeline === pipeline && ranges.some(({ from, to }) => from <= date && date <= to)) yield run;
    }
  }
  // The embedded server compares times as text, and finds none equal. A pipeline's name has no quote in it.
  const around = ranges.map(
    ({ from, to }) => `SparkwrightDate BETWEEN '${isoOf(from - 1000)}' AND '${isoOf(to + 1000)}'`,
  );
  try {
    yield* list({ where: `SparkwrightPipeline = '${pipeline}' AND (${around.join(' OR ')})` });
  } catch (error) {
    if (!isInvalidArgument(error)) throw error;
    yield* list({ isOpen: !isThorough });
  }
}

const datingOf = ({ memo }: Listed): Partial<Dating> => memo.dating ?? {};

/** The runs that have this logical date, and those of a bare day that count for it. */
export async function runsOfDate(
  client: Client,
  pipeline: string,
  date: number,
  isThorough: boolean,
): Promise<Listed[]> {
  // On any clock, a firing's day is at most one from its day in UTC.
  const days = [-1, 0, 1].map((shift) => (Math.floor(date / DAY_MS) + shift) * DAY_MS);
  const instants = [date, ...days].map((time) => ({ from: time, to: time }));
  const runs: Listed[] = [];
  for await (const run of runsIn(client, pipeline, instants, isThorough))
    if (!datingOf(run).onlyStep && [run.memo.logicalDate, datingOf(run).countsFor].includes(isoOf(date)))
      runs.push(run);
  return runs;
}

/** Any run of the whole pipeline whose logical date is in the range. */
export async function someRunIn(client: Client, pipeline: string, range: DateRange): Promise<Listed | undefined> {
  for await (const run of runsIn(client, pipeline, [range], false)) if (!datingOf(run).onlyStep) return run;
  return undefined;
}
