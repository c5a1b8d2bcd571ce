// Reads back what `schedule apply` stored in Temporal.
import type { Client, ScheduleDescription } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { nearest } from '../../base/suggest.js';
import { SCHEDULED_WORKFLOW, type ScheduledInput } from '../../protocol/calendar.js';
import type { RunInput } from '../../protocol/run.js';
import { findSchedule } from '../../temporal/history/describe.js';

const READ_AT_ONCE = 8;

export interface Applied {
  description: ScheduleDescription;
  input: ScheduledInput;
}

const appliedOf = (description: ScheduleDescription | undefined): Applied | undefined =>
  description?.action.workflowType === SCHEDULED_WORKFLOW
    ? { description, input: description.action.args?.[0] as ScheduledInput }
    : undefined;

/** A schedule's id is its pipeline's name. */
export async function findApplied(client: Client, name: string): Promise<Applied | undefined> {
  const description = await findSchedule(client, name);
  const applied = appliedOf(description);
  if (description && !applied)
    throw new InvalidInputError(`the Temporal schedule "${name}" is not one of Sparkwright's, and is left alone`);
  return applied;
}

/** What each run of a deployed pipeline gets, but for its id and date. Undefined if no schedule of ours has that name. */
export const deployedInput = async (client: Client, name: string): Promise<RunInput | undefined> =>
  appliedOf(await findSchedule(client, name))?.input.template;

/** Temporal's list lags a moment behind a change. */
export async function appliedNames(client: Client): Promise<string[]> {
  const names: string[] = [];
  for await (const { scheduleId, action } of client.schedule.list())
    if (action?.workflowType === SCHEDULED_WORKFLOW) names.push(scheduleId);
  return names.sort((a, b) => a.localeCompare(b));
}

export async function getApplied(client: Client, name: string): Promise<Applied> {
  const found = await findApplied(client, name);
  if (found) return found;
  const meant = nearest(name, await appliedNames(client).catch(() => []));
  const help = meant === undefined || meant === name ? 'see: sparkwright schedule list' : `did you mean "${meant}"?`;
  throw new InvalidInputError(`there is no schedule "${name}"; ${help}`);
}

/** `onUnreadable` is told of each that this client cannot read, as when another key has encrypted it. */
export async function* eachApplied(
  client: Client,
  names: readonly string[],
  onUnreadable: (name: string, why: string) => void,
): AsyncGenerator<Applied> {
  const read = (name: string): Promise<Applied | undefined> =>
    findApplied(client, name).catch((error: unknown) => {
      if (!(error instanceof InvalidInputError)) throw error;
      onUnreadable(name, error.message);
      return undefined;
    });
  for (let at = 0; at < names.length; at += READ_AT_ONCE)
    for (const found of await Promise.all(names.slice(at, at + READ_AT_ONCE).map(read))) if (found) yield found;
}
