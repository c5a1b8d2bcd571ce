import type { Client, ScheduleDescription } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { SCHEDULED_WORKFLOW, type ScheduledInput } from '../../protocol/calendar.js';
import { findSchedule } from '../../temporal/history/describe.js';

export interface Applied {
  description: ScheduleDescription;
  input: ScheduledInput;
}

/** A schedule's id is its pipeline's name. */
export async function findApplied(client: Client, name: string): Promise<Applied | undefined> {
  const description = await findSchedule(client, name);
  if (!description) return undefined;
  if (description.action.workflowType !== SCHEDULED_WORKFLOW)
    throw new InvalidInputError(`the Temporal schedule "${name}" is not one of Sparkwright's, and is left alone`);
  return { description, input: description.action.args?.[0] as ScheduledInput };
}

export async function getApplied(client: Client, name: string): Promise<Applied> {
  const found = await findApplied(client, name);
  if (!found) throw new InvalidInputError(`there is no schedule "${name}"; see: sparkwright schedule list`);
  return found;
}
