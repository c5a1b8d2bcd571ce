import type { Client } from '@temporalio/client';
import { Schedule, shortIsoOf } from '../../calendar/schedule.js';
import type { Pipeline } from '../../protocol/run.js';
import { Dates } from '../../temporal/dates.js';

/** When a schedule with `catchup` was last due, if that date has not run. */
async function missedFiring(client: Client, pipeline: Pipeline): Promise<number | undefined> {
  const schedule = new Schedule(pipeline);
  if (!schedule.settings.catchup) return undefined;
  const { from, to } = schedule.dueTimes;
  const at = schedule.timetable.previous(Math.min(Date.now(), to) + 1);
  if (at < from) return undefined;
  const standing = await new Dates().standing(client, pipeline.name, schedule.dateDueBy(at));
  return standing === undefined || standing === 'by-hand' ? at : undefined;
}

/** Fires the schedule for its latest due date, if that has not run. That firing runs the missed dates before it. */
export async function catchUp(client: Client, pipeline: Pipeline): Promise<void> {
  const at = await missedFiring(client, pipeline);
  if (at !== undefined)
    await client.schedule
      .getHandle(pipeline.name)
      .backfill({ start: new Date(at - 500), end: new Date(at + 500), overlap: 'BUFFER_ALL' });
}

/** For a dry run. */
export async function tellOfCatchUp(
  client: Client,
  pipeline: Pipeline,
  notify: (message: string) => void,
): Promise<void> {
  const at = await missedFiring(client, pipeline);
  if (at === undefined) return;
  const schedule = new Schedule(pipeline);
  const [to, { from }] = [schedule.dateDueBy(at), schedule.limits];
  const latest = await new Dates().latestBefore(client, pipeline.name, to, from);
  const first = schedule.timetable.next(latest ?? from - 1);
  notify(`${pipeline.name} would catch up at once, on the dates from ${shortIsoOf(first)} to ${shortIsoOf(to)}.`);
}
