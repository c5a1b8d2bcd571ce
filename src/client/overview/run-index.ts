// Finds runs in Temporal's list of workflows. The server filters them as far as it can, and the memos decide the rest.
import type { Client } from '@temporalio/client';
import { cached } from '../../base/cached.js';
import { UnreachableError } from '../../base/errors.js';
import { isRecord } from '../../base/json.js';
import { dayOf, isBareDay, utcDayOf } from '../../calendar/days.js';
import { datedRunId, isoOf, Schedule } from '../../calendar/schedule.js';
import type { DateRange } from '../../protocol/calendar.js';
import type { Dating } from '../../protocol/overview.js';
import { PIPELINE_WORKFLOW, type RunInput, type RunMemo } from '../../protocol/run.js';
import { datingOf } from '../../rules/run-labels.js';
import { explain, isInvalidArgument } from '../../temporal/errors.js';
import { listWorkflows, runStatusOf, type Listed, type RunStatus } from '../../temporal/history/describe.js';
import { executionOf, workflowInput } from '../../temporal/history/events.js';
import { clockOf, isWithin, type Dated, type DateSpan } from './date-span.js';

/** One execution of a run. A workflow whose memo is missing or unreadable has an empty `pipeline` and `logicalDate`. */
export interface ListedRun extends Omit<Listed, 'status'>, RunMemo {
  status: RunStatus;
  /** It is a run of this one step, and does no date's work. */
  onlyStep?: string;
  /** `logicalDate` in milliseconds since 1970, or else the start. */
  date: number;
}

export interface RunFilter {
  pipeline?: string;
  tag?: string;
  /** A run is found if its date is in each. */
  spans?: DateSpan[];
  /** A condition on Temporal's own attributes. */
  where?: string;
}

const FIRST_TIME = Date.parse('0001-01-02');
const LAST_TIME = Date.parse('9999-12-31');

export const quoted = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;
const allOf = (conditions: (string | false | undefined)[]): string => conditions.filter(Boolean).join(' AND ');

/** The embedded server compares times as text, and finds none equal. So the range is a second wider. */
export function dateCondition({ from, to }: DateRange): string {
  return allOf([
    from > FIRST_TIME && `SparkwrightDate >= '${isoOf(from - 1000)}'`,
    to < LAST_TIME && `SparkwrightDate <= '${isoOf(to + 1000)}'`,
  ]);
}

/** For a run that was not read, as opposed to a call that failed: Temporal has forgotten it, or a key is missing. */
export function ifUnreadable(error: unknown): undefined {
  if (explain(error) instanceof UnreachableError) throw error;
  return undefined;
}

export function runOf(listed: Listed): ListedRun {
  const { pipeline = '', logicalDate = '', tags } = listed.memo as Partial<RunMemo>;
  const date = Date.parse(logicalDate);
  const status = runStatusOf(listed);
  const { onlyStep } = (listed.memo.dating ?? {}) as Partial<Dating>;
  return {
    ...listed,
    status,
    pipeline,
    logicalDate,
    tags,
    onlyStep,
    date: Number.isNaN(date) ? Number(listed.startTime) : date,
  };
}

/** Whether `a` is a later execution than `b`. Of one id only the last can be open. */
export const isLater = (a: ListedRun, b: ListedRun): boolean =>
  (Number(a.closeTime ?? Infinity) - Number(b.closeTime ?? Infinity) || Number(a.startTime) - Number(b.startTime)) > 0;

/** The list has each execution. This keeps the last of each run. */
export function latestOf(executions: Iterable<ListedRun>): Map<string, ListedRun> {
  const runs = new Map<string, ListedRun>();
  for (const run of executions) {
    const known = runs.get(run.workflowId);
    if (!known || isLater(run, known)) runs.set(run.workflowId, run);
  }
  return runs;
}

const storedDating = ({ memo: { dating } }: ListedRun): Dating | undefined =>
  isRecord(dating) && dating.version === 1 ? (dating as unknown as Dating) : undefined;

export const isFiring = ({ workflowId, pipeline, date }: ListedRun): boolean =>
  workflowId === datedRunId(pipeline, date);

/** It serves one command, and remembers what it has learnt for that long. */
export class RunIndex {
  /** False once the server has refused our search attributes. */
  isSearchable = true;
  private readonly inputs = new Map<string, Promise<RunInput | undefined>>();

  constructor(readonly client: Client) {}

  /** Open ones first, then by their ends, the latest first. `labelled` is dropped where there are no search attributes. */
  async *executions(where: string | undefined, labelled = ''): AsyncGenerator<ListedRun> {
    const isFiltered = this.isSearchable && labelled !== '';
    // A run that started before the namespace had the attributes lacks them.
    const all = allOf([where, isFiltered && `((${labelled}) OR SparkwrightPipeline IS NULL)`]);
    try {
      for await (const listed of listWorkflows(this.client, [PIPELINE_WORKFLOW], { where: all })) yield runOf(listed);
    } catch (error) {
      if (!isFiltered || !isInvalidArgument(error)) throw error;
      this.isSearchable = false;
      yield* this.executions(where);
    }
  }

  async *matching({ pipeline, tag, spans = [], where }: RunFilter): AsyncGenerator<ListedRun> {
    const labelled = allOf([
      pipeline !== undefined && `SparkwrightPipeline = ${quoted(pipeline)}`,
      // The embedded server searches a list as words, and refuses a tag that has none.
      tag !== undefined && /^[a-z\d]+$/i.test(tag) && `SparkwrightTags = ${quoted(tag)}`,
      ...spans.map(({ outer }) => dateCondition(outer)),
    ]);
    for await (const run of this.executions(where, labelled)) {
      if (pipeline !== undefined && run.pipeline !== pipeline) continue;
      if (tag !== undefined && !run.tags?.includes(tag)) continue;
      if (await this.isIn(spans, run)) yield run;
    }
  }

  async all(filter: RunFilter): Promise<ListedRun[]> {
    const runs: ListedRun[] = [];
    for await (const run of this.matching(filter)) runs.push(run);
    return runs;
  }

  /** A run of version 0.1.0 has none in its memo. One input of its pipeline then tells the schedule for all such runs. */
  async dating(run: ListedRun): Promise<Dating> {
    const stored = storedDating(run);
    if (stored) return stored;
    const input = await this.inputLike(run);
    if (!input) return { version: 1 };
    return datingOf({ ...input, context: { ...input.context, logicalDate: run.logicalDate }, datedBy: 'hand' });
  }

  /** The logical date whose work it does. That is its own, unless it was started by hand for a firing's day. */
  async countsFor(run: ListedRun): Promise<number> {
    const { countsFor } = await this.dating(run);
    return countsFor === undefined ? run.date : Date.parse(countsFor);
  }

  /** False for a run of "now". For a run of version 0.1.0 this may read its input, so ask only where it matters. */
  async isForDate(run: ListedRun): Promise<boolean> {
    const stored = storedDating(run);
    if (stored) return stored.countsFor !== undefined;
    return isFiring(run) || (await this.inputOf(run))?.datedBy !== undefined;
  }

  async dated(run: ListedRun): Promise<Dated> {
    const { date } = run;
    const { timezone } = await this.dating(run);
    const day = clockOf(date, timezone).slice(0, 10);
    // West of Greenwich, only the cron line tells a bare day from a firing on the evening before.
    const input = isBareDay(date) && day !== utcDayOf(date) ? await this.inputLike(run) : undefined;
    return { date, timezone, day: input ? dayOf(new Schedule(input.pipeline), date) : day };
  }

  async inputOf(run: ListedRun): Promise<RunInput | undefined> {
    const input = await workflowInput<RunInput | undefined>(this.client, executionOf(run)).catch(ifUnreadable);
    return input?.version === 1 ? input : undefined;
  }

  private async isIn(spans: DateSpan[], run: ListedRun): Promise<boolean> {
    if (!spans.length) return true;
    if (!run.logicalDate || !spans.every(({ outer }) => isWithin(run.date, outer))) return false;
    const dated = await this.dated(run);
    return spans.every((span) => span.holds(dated));
  }

  private async inputLike(run: ListedRun): Promise<RunInput | undefined> {
    return run.pipeline ? cached(this.inputs, run.pipeline, () => this.inputOf(run)) : undefined;
  }
}
