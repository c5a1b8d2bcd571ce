import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../base/errors.js';
import { unknownName } from '../base/suggest.js';
import { parseItemName } from '../rules/fan-out.js';
import type { Batch } from '../temporal/history/calls.js';
import { findWorkflow } from '../temporal/history/describe.js';
import { look, type Sighting } from './follow.js';

/** The workflow that has the step: the run, or for an item its batch. There is none for an item that is in no batch yet. */
export async function lookForStep(
  client: Client,
  id: string,
  name: string,
  executionId?: string,
): Promise<{ run: Sighting; holder?: Sighting; status?: string }> {
  const run = await look(client, id, executionId);
  const { step = name, index } = run.tracker.steps.has(name) ? {} : (parseItemName(name) ?? {});
  const tracked = run.tracker.steps.get(step);
  if (!tracked) throw new InvalidInputError(unknownName('step', step, [...run.tracker.steps.keys()]));
  const { definition = {}, report, batches } = tracked;
  const runId = run.tracker.input?.kept?.executionId;
  const item = index === undefined ? undefined : report.items?.[index];
  const isKept = report.isKept ?? (item?.status === 'succeeded' && !item.attempts);
  if (isKept && runId && (await findWorkflow(client, { workflowId: id, runId })))
    return { ...(await lookForStep(client, id, name, runId)), run };
  if (definition.pipeline && report.jobId)
    throw new InvalidInputError(`"${step}" runs another pipeline; ask for a step of the run ${report.jobId}`);
  const holderOf = async (batch: Batch | undefined): Promise<Sighting | undefined> =>
    batch && (await findWorkflow(client, batch)) && look(client, batch.workflowId);
  if (index === undefined && definition.forever)
    return { run, holder: await holderOf(batches[0]), status: report.status };
  if (index === undefined && definition.forEach === undefined) return { run, holder: run };
  if (index === undefined)
    throw new InvalidInputError(`each item of "${step}" has a log of its own; name one, such as '${step}[0]'`);
  if (definition.forEach === undefined || (report.items && !report.items[index]))
    throw new InvalidInputError(`the step "${step}" has no item ${index}`);
  const batch = batches.find(({ input }) => input.items.some(([other]) => other === index));
  return { run, holder: await holderOf(batch), status: report.items?.[index]?.status ?? report.status };
}
