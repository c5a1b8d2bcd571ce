import type { Client } from '@temporalio/client';
import { wantedBy } from '../../calendar/awaited.js';
import { utcDayOf } from '../../calendar/days.js';
import { datedRunId, Schedule } from '../../calendar/schedule.js';
import { prepareStep } from '../../config/prepare-step.js';
import type { ChainActivities } from '../../protocol/activities.js';
import type { Deadline, JobResult } from '../../protocol/attempt.js';
import { BACKFILL_WORKFLOW, type BackfillMemo } from '../../protocol/calendar.js';
import { failed, failedForGood, refusalOf } from '../../rules/failures.js';
import { stepsOf } from '../../templates/scope.js';
import { listWorkflows } from '../../temporal/history/describe.js';
import { runInputOf, type Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';
import { stepWatcher, type AwaitedStep, type Sighting } from './await-step.js';
import { dateFinder } from './awaited-date.js';

const BACKFILL_POLL_MS = 2000;
const WORDS = {
  unknown: 'which has not run yet',
  running: 'which is running',
  failed: 'which has failed, and needs a rerun',
  cancelled: 'which was cancelled, and needs a rerun',
};

/** The longer a wait has lasted, the less often it looks. */
const pause = ({ clock, signal }: Session, since: number): Promise<void> =>
  clock.sleep(Math.min(Math.max(250, (clock.now() - since) / 10), 10_000), signal);

async function awaitEnd(session: Session, look: () => Promise<Sighting>, deadline?: Deadline): Promise<JobResult> {
  for (const since = session.clock.now(); ;) {
    const { detail, end } = await look();
    if (end) return end;
    session.update({ detail });
    if (deadline && session.clock.now() >= deadline.at) return failed('timeout', `${deadline.cause}, ${detail}`);
    await pause(session, since);
  }
}

/** Takes one look at how a date's run stands. */
async function sightingOf(
  { dates }: Services,
  { client }: Session,
  { pipeline, date, ifFailed }: Omit<AwaitedStep, 'step'>,
): Promise<Sighting> {
  const standing = (await dates.standing(client, pipeline, date)) ?? 'unknown';
  const id = datedRunId(pipeline, date);
  if (standing === 'succeeded' || standing === 'by-hand') return { detail: '', end: { outcome: 'succeeded' } };
  const detail = `waiting for ${id}, ${WORDS[standing]}`;
  if (ifFailed !== 'fail' || standing === 'unknown' || standing === 'running') return { detail };
  return {
    detail,
    end: failed('other_run_failed', `the run ${id} ${standing === 'failed' ? 'has failed' : 'was cancelled'}`),
  };
}

export async function waitFor(
  services: Services,
  session: Session,
  { step, context, outputs, attempt, deadline }: Parameters<ChainActivities['sparkwrightWaitFor']>[0],
): Promise<JobResult> {
  const steps = stepsOf(outputs);
  const prepared = prepareStep(step, context, { vars: services.config.vars, steps });
  if (prepared.problems.length) return refusalOf(prepared.problems);
  if (!prepared.step.waitFor) return failedForGood('invalid_input', 'the step names no pipeline to wait for');
  const { pipeline, step: awaited, date: text, ifFailed } = prepared.step.waitFor;
  const wanted = wantedBy({ pipeline: (await runInputOf(services, session)).pipeline, context }, text);
  const findDate = dateFinder(services, session, pipeline, wanted);
  const watchers = new Map<number, () => Promise<Sighting>>();
  const lookAt = (date: number): Promise<Sighting> => {
    if (awaited === undefined) return sightingOf(services, session, { pipeline, date, ifFailed });
    const watcher = watchers.get(date) ?? stepWatcher(services, session, { pipeline, date, step: awaited, ifFailed });
    watchers.set(date, watcher);
    return watcher();
  };
  const look = async (): Promise<Sighting> => {
    const { date, doubt } = await findDate();
    const { detail, end } = await lookAt(date);
    if (date === wanted.date) return { detail: doubt ? `${detail}; ${doubt}` : detail, end };
    if (end?.outcome !== 'succeeded') {
      const exact = await lookAt(wanted.date);
      return exact.end?.outcome === 'succeeded' ? exact : { detail, end };
    }
    const isShifted = text !== undefined && utcDayOf(date) !== wanted.day;
    const shift = `on its own clock, the run of ${text} is ${datedRunId(pipeline, date)}, whose ds is ${utcDayOf(date)}`;
    return { detail, end: isShifted ? { warning: shift, ...end } : end };
  };
  services.remarks.follow(session, { step: attempt.step, key: '' });
  return awaitEnd(session, look, deadline);
}

async function isInBackfill(client: Client, pipeline: string, date: number): Promise<boolean> {
  for await (const { memo } of listWorkflows(client, [BACKFILL_WORKFLOW], { isOpen: true })) {
    const { pipeline: name, from, to } = memo as Partial<BackfillMemo>;
    if (name === pipeline && from && to && Date.parse(from) <= date && date <= Date.parse(to)) return true;
  }
  return false;
}

/** Where the date before never ran, as after a pause, the latest that did counts. A first run waits for nothing. */
export async function awaitPrevious(services: Services, session: Session): Promise<void> {
  const { pipeline, context } = await runInputOf(services, session);
  const { name } = pipeline;
  const { client, signal } = session;
  const { timetable, limits } = new Schedule(pipeline);
  const own = Date.parse(context.logicalDate);
  let date: number | undefined = timetable.previous(own);
  if (date < limits.from && own >= limits.from) return;
  while (!(await services.dates.standing(client, name, date))) {
    if (!(await isInBackfill(client, name, date))) {
      date = await services.dates.latestBefore(client, name, own, own < limits.from ? -Infinity : limits.from);
      break;
    }
    session.update({ detail: `waiting for ${datedRunId(name, date)}, which a backfill has yet to reach` });
    await session.clock.sleep(BACKFILL_POLL_MS, signal);
  }
  if (date === undefined) return;
  const previous = { pipeline: name, date };
  services.remarks.follow(session, { step: '', key: '' });
  await awaitEnd(session, () => sightingOf(services, session, previous));
}
