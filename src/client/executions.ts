// A rerun is another execution of the same run. Each names the one before it, so they form a chain.
import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../base/errors.js';
import { PIPELINE_WORKFLOW, type RunInput } from '../protocol/run.js';
import { findWorkflow } from '../temporal/history/describe.js';
import { executionOf, workflowInput, type OneExecution } from '../temporal/history/events.js';

/** The run's executions that Temporal still has, the latest first, and the number of the latest. */
async function chainOf(client: Client, id: string): Promise<{ chain: OneExecution[]; latest: number }> {
  const chain: OneExecution[] = [];
  let stated: number | undefined;
  let found = await client.workflow.getHandle(id).describe();
  for (;;) {
    chain.push(executionOf(found));
    const input =
      found.type === PIPELINE_WORKFLOW ? await workflowInput<RunInput>(client, executionOf(found)) : undefined;
    if (!input?.kept) return { chain, latest: stated ?? chain.length };
    if (chain.length === 1) stated = input.kept.number;
    const before = await findWorkflow(client, { workflowId: id, executionId: input.kept.executionId });
    if (!before) return { chain, latest: stated ?? chain.length + 1 };
    found = before;
  }
}

/** The number of the run's latest execution. The first is 1. */
export const countExecutions = async (client: Client, id: string): Promise<number> =>
  (await chainOf(client, id)).latest;

/** Undefined if no number is given, which means the latest. */
export async function executionIdOf(
  client: Client,
  id: string,
  number: number | undefined,
): Promise<string | undefined> {
  if (number === undefined) return undefined;
  const { chain, latest } = await chainOf(client, id);
  if (!Number.isInteger(number) || number < 1 || number > latest) {
    const had = latest === 1 ? 'only execution 1' : `executions 1 to ${latest}`;
    throw new InvalidInputError(`the run "${id}" has no execution ${number}; it has ${had}`);
  }
  const execution = chain[latest - number];
  if (execution) return execution.executionId;
  throw new InvalidInputError(`Temporal has forgotten execution ${number} of "${id}": its retention period is over`);
}
