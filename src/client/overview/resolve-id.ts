// Finds the run that a user means by a short id, such as `sales@2024-03-04`.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { nearest } from '../../base/suggest.js';
import { rethrow } from '../../temporal/errors.js';
import { findWorkflow } from '../../temporal/history/describe.js';
import { describeDate, spanBetween, spanOfDate, type DateSpan } from './date-span.js';
import { latestOf, RunIndex, type ListedRun } from './run-index.js';

const CANDIDATES_SHOWN = 30;
/** A suggestion comes from this many of the latest runs. */
const RUNS_SEARCHED = 1000;
/** Temporal lists a run about a second after its start. */
const LIST_LAG_MS = 1200;

/** A pipeline's name has no `@`. An hour will do for a time. */
const SHORT_ID = /^([^@]+)@(\d{4}-\d\d-\d\d)(T\d\d)?(.*)$/;

interface ShortId {
  pipeline: string;
  date: string;
  span: DateSpan;
}

function parseShortId(typed: string): ShortId | undefined {
  const [, pipeline, day = '', hour = '', rest = ''] = SHORT_ID.exec(typed) ?? [];
  if (pipeline === undefined) return undefined;
  try {
    const date = day + hour + (hour && !rest ? ':00' : rest);
    return { pipeline, date, span: spanOfDate(date) };
  } catch (error) {
    if (error instanceof InvalidInputError) return undefined;
    throw error;
  }
}

async function ambiguity(index: RunIndex, typed: string, runs: ListedRun[]): Promise<InvalidInputError> {
  const lines = [`"${typed}" could mean any of ${runs.length} runs; give one of these ids:`];
  for (const run of runs.toSorted((a, b) => a.date - b.date).slice(0, CANDIDATES_SHOWN))
    lines.push(`  ${run.workflowId}  (${run.status}, for ${describeDate(await index.dated(run))})`);
  if (runs.length > CANDIDATES_SHOWN) lines.push(`  and ${runs.length - CANDIDATES_SHOWN} more`);
  return new InvalidInputError(lines.join('\n'));
}

export async function recentRuns(index: RunIndex, pipeline?: string): Promise<ListedRun[]> {
  const runs: ListedRun[] = [];
  for await (const run of index.matching({ pipeline })) if (runs.push(run) >= RUNS_SEARCHED) break;
  return runs;
}

/** Of a pipeline, the run whose date is nearest. Else one whose id or pipeline is spelt much like what was typed. */
async function suggestionFor(index: RunIndex, typed: string, short: ShortId | undefined): Promise<string | undefined> {
  const recent = await recentRuns(index);
  const ids = recent.map(({ workflowId }) => workflowId);
  const name = typed.split('@', 1).join();
  let runs = await recentRuns(index, name);
  if (!runs.length) {
    const pipeline = nearest(name, [...new Set(recent.map((run) => run.pipeline))]);
    runs = pipeline ? await recentRuns(index, pipeline) : [];
  }
  if (!short) return ids.find((id) => id.startsWith(typed)) ?? nearest(typed, ids) ?? runs[0]?.workflowId;
  const noon = (short.span.outer.from + short.span.outer.to) / 2;
  return runs.toSorted((a, b) => Math.abs(a.date - noon) - Math.abs(b.date - noon))[0]?.workflowId;
}

async function runsOf(index: RunIndex, { pipeline, date, span }: ShortId, isToRead: boolean): Promise<ListedRun[]> {
  const all = [...latestOf(await index.all({ pipeline, spans: [span] })).values()];
  const whole = all.filter(({ onlyStep }) => onlyStep === undefined);
  const runs = whole.length ? whole : all;
  if (!isToRead) return runs;
  const onItsClock = spanBetween(date, date);
  const meant: ListedRun[] = [];
  for (const run of runs) if (onItsClock.holds(await index.dated(run))) meant.push(run);
  return meant.length ? meant : runs;
}

export interface ResolveOptions {
  /**
   * Far from Greenwich, a day on the schedule's clock is one run and the same day at the start of an id is another.
   * A command that only reads takes the first. One that changes a run refuses to choose.
   */
  isToRead?: boolean;
  /** Is told which run a short id stands for. */
  notify?: (message: string) => void;
}

async function resolve(client: Client, typed: string, { isToRead = false, notify }: ResolveOptions): Promise<string> {
  if (await findWorkflow(client, { workflowId: typed })) return typed;
  const index = new RunIndex(client);
  const short = parseShortId(typed);
  let runs = short ? await runsOf(index, short, isToRead) : [];
  if (short && !runs.length) runs = await sleep(LIST_LAG_MS).then(() => runsOf(index, short, isToRead));
  if (runs.length > 1) throw await ambiguity(index, typed, runs);
  const id = runs[0]?.workflowId;
  if (id !== undefined && id !== typed) {
    if (!id.startsWith(typed)) notify?.(`${typed} is the run ${id}.`);
    return id;
  }
  // The id is unknown, whether or not this client may list.
  const suggestion = await suggestionFor(index, typed, short).catch(() => undefined);
  const help = suggestion === undefined || suggestion === typed ? '' : `; did you mean "${suggestion}"?`;
  throw new InvalidInputError(`there is no run with the id "${typed}"${help}`);
}

/** The id of the workflow that has exactly this one, or else of the only run of `PIPELINE@DATE`. It never guesses. */
export const resolveRunId = (client: Client, typed: string, options: ResolveOptions = {}): Promise<string> =>
  resolve(client, typed, options).catch(rethrow);

/** For a request that must not wait on a read. It is sent to the id as typed, and again if that was a short one. */
export async function sendToRun<T>(client: Client, typed: string, send: (id: string) => Promise<T>): Promise<T> {
  try {
    return await send(typed);
  } catch (error) {
    const id = error instanceof InvalidInputError ? await resolveRunId(client, typed) : typed;
    if (id === typed) throw error;
    return send(id);
  }
}
