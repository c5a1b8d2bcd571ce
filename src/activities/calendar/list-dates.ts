import type { Client } from '@temporalio/client';
import { Schedule } from '../../calendar/schedule.js';
import { withDates, type CalendarActivities, type SomeDates } from '../../protocol/calendar.js';
import { hasFailed, isWanted } from '../../temporal/dates.js';
import { findSchedule, findWorkflow } from '../../temporal/history/describe.js';
import { runInputOf, type Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

const LISTED_AT_ONCE = 200;
const READ_AT_ONCE = 20_000;

type Answer<Name extends keyof CalendarActivities> = ReturnType<CalendarActivities[Name]>;

/** Whether a firing is late through an outage. It is not if it waited its turn, or is from before the schedule. */
async function wasMissed(client: Client, name: string, at: number): Promise<boolean> {
  const info = (await findSchedule(client, name))?.info;
  if (!info || at < info.createdAt.getTime()) return false;
  for (const { scheduledAt, action } of info.recentActions.toReversed()) {
    const earlier = scheduledAt.getTime() < at && (await findWorkflow(client, action.workflow));
    // Only a firing that had a date has published its progress.
    if (earlier && earlier.memo?.progress && (earlier.closeTime?.getTime() ?? Infinity) > at) return false;
  }
  return true;
}

/** Temporal's calendars cannot say all that a cron line can, so a schedule fires a little more often than its line. */
export async function findFiring(services: Services, session: Session, firedAt: number): Answer<'sparkwrightFiring'> {
  const { pipeline } = await runInputOf(services, session);
  const schedule = new Schedule(pipeline);
  const { timetable, settings, limits } = schedule;
  const at = Math.floor(firedAt / 1000) * 1000;
  if (!timetable.firesAt(at))
    return firedAt === at && timetable.mayFireAt(at) ? null : { firing: { date: at, at, isByHand: true } };
  const firing = { date: schedule.dateDueBy(at), at };
  if (!settings.catchup) {
    const isOvertaken = timetable.next(at) <= Math.min(Date.now(), schedule.dueTimes.to) && settings.overlap !== 'skip';
    return isOvertaken && (await wasMissed(session.client, pipeline.name, at)) ? null : { firing };
  }
  const latest = await services.dates.latestBefore(session.client, pipeline.name, firing.date, limits.from);
  return { firing, missed: { from: latest === undefined ? limits.from : latest + 1, to: firing.date - 1 } };
}

export async function listDates(
  services: Services,
  session: Session,
  { range, redo }: Parameters<CalendarActivities['sparkwrightListDates']>[0],
): Answer<'sparkwrightListDates'> {
  const { pipeline } = await runInputOf(services, session);
  const dates: number[] = [];
  let passed = 0;
  let passedFailed: SomeDates | undefined;
  for await (const [date, outcome] of services.dates.recorded(
    session.client,
    pipeline.name,
    new Schedule(pipeline).dates(range),
  )) {
    if (dates.length === LISTED_AT_ONCE || passed === READ_AT_ONCE)
      return { dates, passed, passedFailed, rest: { ...range, ...(range.reverse ? { to: date } : { from: date }) } };
    if (isWanted(redo, outcome)) dates.push(date);
    else passed++;
    if (hasFailed(outcome) && !isWanted(redo, outcome))
      passedFailed = withDates(passedFailed, { count: 1, dates: [date] });
  }
  return { dates, passed, passedFailed };
}
