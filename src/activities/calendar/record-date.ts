import type { GuardInput } from '../../protocol/guard.js';
import type { RunInput } from '../../protocol/run.js';
import { datingOf } from '../../rules/run-labels.js';
import type { OneExecution } from '../../temporal/history/events.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

/** Tells the pipeline's date book how a run has ended. */
export async function recordDate(
  services: Services,
  { client, context }: Session,
  run: OneExecution,
  hasSucceeded: boolean,
  { pipeline, logicalDate, by }: NonNullable<GuardInput['dated']>,
): Promise<void> {
  if (by === 'hand' && !hasSucceeded) return;
  const outcome = by === 'hand' ? 'by-hand' : hasSucceeded ? 'succeeded' : 'failed';
  // From the input, because a client of version 0.1.0 puts no dating in the memo.
  const { countsFor = logicalDate } = by === 'hand' ? datingOf(await services.input<RunInput>(client, run)) : {};
  const taskQueue = services.config.sharedTaskQueue ?? context.info.taskQueue;
  // Under its own date too, where a `waitFor` that names that time looks for it.
  for (const date of new Set([countsFor, logicalDate]))
    await services.dates.record(client, taskQueue, pipeline, Date.parse(date), outcome);
}
