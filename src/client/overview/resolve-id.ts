// Finds the run that a user means by a short id, such as `sales@2024-03-04`.
import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { nearest } from '../../base/suggest.js';
import { rethrow } from '../../temporal/errors.js';
import { findWorkflow } from '../../temporal/history/describe.js';
import { clockTimeOf, spanOfDate, type DateSpan } from './date-span.js';
import { latestOf, RunIndex, type ListedRun } from './run-index.js';

const CANDIDATES_SHOWN = 30;
/** A suggestion comes from this many of the latest runs. */
const RUNS_SEARCHED = 1000;

/** A pipeline's name has no `@`. An hour will do for a time. */
const SHORT_ID = /^([^@]+)@(\d{4}-\d\d-\d\d)(T\d\d)?(.*)$/;

interface ShortId {
  pipeline: string;
  span: DateSpan;
}

function parseShortId(typed: string): ShortId | undefined {
  const [, pipeline, day = '', hour = '', rest = ''] = SHORT_ID.exec(typed) ?? [];
  if (pipeline === undefined) return undefined;
  try {
    return { pipeline, span: spanOfDate(day + hour + (hour && !rest ? ':00' : rest)) };
  } catch (error) {
    if (error instanceof InvalidInputError) return undefined;
    throw error;
  }
}

async function ambiguity(index: RunIndex, typed: string, runs: ListedRun[]): Promise<InvalidInputError> {
  const lines = [`"${typed}" could mean any of ${runs.length} runs; give one of these ids:`];
  for (const run of runs.toSorted((a, b) => a.date - b.date).slice(0, CANDIDATES_SHOWN))
    lines.push(
      `  ${run.workflowId}  (${run.status}, for ${clockTimeOf(run.date, (await index.dating(run)).timezone)})`,
    );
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

async function resolve(client: Client, typed: string): Promise<string> {
  if (await findWorkflow(client, { workflowId: typed })) return typed;
  const index = new RunIndex(client);
  const short = parseShortId(typed);
  const found = short ? await index.all({ pipeline: short.pipeline, spans: [short.span] }) : [];
  const runs = [...latestOf(found).values()];
  if (runs.length > 1) throw await ambiguity(index, typed, runs);
  if (runs[0]) return runs[0].workflowId;
  // The id is unknown, whether or not this client may list.
  const suggestion = await suggestionFor(index, typed, short).catch(() => undefined);
  const help = suggestion === undefined || suggestion === typed ? '' : `; did you mean "${suggestion}"?`;
  throw new InvalidInputError(`there is no run with the id "${typed}"${help}`);
}

/** The id of the workflow that has exactly this one, or else of the only run of `PIPELINE@DATE`. It never guesses. */
export const resolveRunId = (client: Client, typed: string): Promise<string> => resolve(client, typed).catch(rethrow);
