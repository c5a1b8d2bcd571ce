// Finds the workflow that ran a step's job. It can be an earlier execution of the run, or a batch of items.
import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { own } from '../../base/json.js';
import { shellWord } from '../../base/quoting.js';
import { unknownName } from '../../base/suggest.js';
import { parseItemName } from '../../rules/fan-out.js';
import { runsAs } from '../../steps/table.js';
import type { Batch } from '../../temporal/history/calls.js';
import { findWorkflow } from '../../temporal/history/describe.js';
import { readRun, type RunView } from '../follow.js';

export interface JobQuery {
  id: string;
  /** A step, or an item such as `load[3]`. */
  name: string;
  /** Default: the latest. */
  executionId?: string;
  attempt?: number;
  /** A job that has yet to start will do. */
  canWait: boolean;
}

export interface JobPlace {
  run: RunView;
  /** The workflow that has the step. There is none for an item that is in no batch yet. */
  holder?: RunView;
  status?: string;
  /** A rerun kept the step from an execution that Temporal no longer has. */
  isForgotten?: boolean;
}

const readBatch = async (client: Client, batch: Batch | undefined): Promise<RunView | undefined> =>
  batch && (await findWorkflow(client, batch)) && readRun(client, batch.workflowId);

/** An item that is retried by hand is in several batches, and the last may have ended before it reached the item. */
async function batchThatRan(client: Client, batches: Batch[], query: JobQuery): Promise<RunView | undefined> {
  let last: RunView | undefined;
  for (const batch of batches.toReversed()) {
    const view = await readBatch(client, batch);
    const jobs = view?.tracker.step(query.name)?.jobs;
    if (!view || !jobs) continue;
    if (query.attempt === undefined ? jobs.size || (query.canWait && !view.tracker.isClosed) : jobs.has(query.attempt))
      return view;
    last ??= view;
  }
  return last;
}

export async function findJob(client: Client, query: JobQuery): Promise<JobPlace> {
  const { id, name } = query;
  const run = await readRun(client, id, query.executionId);
  const { step = name, index } = run.tracker.step(name) ? {} : (parseItemName(name) ?? {});
  const tracked = run.tracker.step(step);
  if (!tracked) throw new InvalidInputError(unknownName('step', step, run.tracker.stepNames));
  const { definition, report, batches } = tracked;
  const kept = run.tracker.input?.kept;
  const item = index === undefined ? undefined : report.items?.[index];
  const having = batches.filter(({ input }) => input.items.some(([other]) => other === index));
  // A step lists its items only once it has begun.
  const isItemKept = item
    ? item.status === 'succeeded' && !item.attempts
    : !report.items && own(kept?.items, step)?.some(([other]) => other === index);
  if (kept && (report.isKept ?? (isItemKept && !having.length))) {
    const { executionId } = kept;
    if (!(await findWorkflow(client, { workflowId: id, executionId }))) return { run, isForgotten: true };
    return { ...(await findJob(client, { ...query, executionId, canWait: false })), run };
  }
  if (runsAs(definition) === 'child' && report.jobId)
    throw new InvalidInputError(
      `"${step}" runs another pipeline; ask for a step of the run ${report.jobId}: sparkwright logs ${shellWord(report.jobId)}`,
    );
  if (index === undefined && definition.forever)
    return { run, holder: await batchThatRan(client, batches, query), status: report.status };
  if (index === undefined && definition.forEach === undefined) return { run, holder: run };
  if (index === undefined) {
    const why = report.error && !report.items?.length ? `it failed before it had any: ${report.error.cause}` : '';
    throw new InvalidInputError(
      `each item of "${step}" has a log of its own; ${why || `name one, such as '${step}[0]'`}`,
    );
  }
  if (definition.forEach === undefined || (report.items && !item))
    throw new InvalidInputError(`the step "${step}" has no item ${index}`);
  return { run, holder: await batchThatRan(client, having, query), status: item?.status ?? report.status };
}
