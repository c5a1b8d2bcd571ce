// How a schedule's latest runs have gone.
import type { Client } from '@temporalio/client';
import { DAY_MS } from '../../base/time.js';
import { datedRunId, isoOf, Schedule } from '../../calendar/schedule.js';
import { Dates, YEARS_BACK } from '../../temporal/dates.js';
import { findWorkflow, runStatusOf } from '../../temporal/history/describe.js';
import type { ScheduleDetails } from '../api.js';
import { readRun } from '../follow.js';
import type { Applied } from './applied.js';

/** The dates of the last ten firings and triggers, which is all that Temporal keeps. */
function recentDates({ description, input }: Applied): number[] {
  const schedule = new Schedule(input.template.pipeline);
  return description.info.recentActions.map(({ scheduledAt }) => {
    const at = Math.floor(scheduledAt.getTime() / 1000) * 1000;
    return schedule.timetable.firesAt(at) ? schedule.dateDueBy(at) : at;
  });
}

/** Of the latest date that has ended, whether the schedule or a backfill ran it. */
export async function latestRunsOf(
  client: Client,
  applied: Applied,
): Promise<Pick<ScheduleDetails, 'last' | 'running'>> {
  const name = applied.description.scheduleId;
  const dates = new Dates();
  const recorded = await dates.latestBefore(client, name, Date.now() + 1000, -Infinity);
  // A date that was mended by hand is no longer in the book as the schedule's own.
  const later = await dates.within(client, name, {
    from: recorded ?? Date.now() - YEARS_BACK * 366 * DAY_MS,
    to: Date.now(),
  });
  const candidates = [...new Set([...recentDates(applied), ...later])].sort((a, b) => b - a);
  const running: string[] = [];
  for (const date of candidates) {
    const id = datedRunId(name, date);
    const found = await findWorkflow(client, { workflowId: id });
    const standing = await dates.standing(client, name, date, found ? runStatusOf(found) : null);
    if (standing === 'running') running.push(id);
    if (standing === undefined || standing === 'running' || (standing === 'by-hand' && !found)) continue;
    const own = found ? runStatusOf(found) : standing;
    const status = own === 'succeeded' || own === 'cancelled' ? own : 'failed';
    const error = found && status === 'failed' ? (await readRun(client, id)).report.error : undefined;
    const isMended = standing === 'by-hand' && status !== 'succeeded';
    const endedAt = found?.closeTime?.toISOString();
    return { running, last: { id, logicalDate: isoOf(date), status, endedAt, error, ...(isMended && { isMended }) } };
  }
  return { running };
}
