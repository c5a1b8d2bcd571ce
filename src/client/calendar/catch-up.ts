import type { Client } from '@temporalio/client';
import { Schedule } from '../../calendar/schedule.js';
import type { Pipeline } from '../../format/pipeline.js';
import { Dates } from '../../temporal/dates.js';

/** Fires the schedule for its latest due date, if that has not run. That firing runs the missed dates before it. */
export async function catchUp(client: Client, pipeline: Pipeline): Promise<void> {
  const schedule = new Schedule(pipeline);
  if (!schedule.settings.catchup) return;
  const { from, to } = schedule.dueTimes;
  const at = schedule.timetable.previous(Math.min(Date.now(), to) + 1);
  if (at < from) return;
  const standing = await new Dates().standing(client, pipeline.name, schedule.dateDueBy(at));
  if (standing === undefined || standing === 'by-hand')
    await client.schedule
      .getHandle(pipeline.name)
      .backfill({ start: new Date(at - 500), end: new Date(at + 500), overlap: 'BUFFER_ALL' });
}
