import { ApplicationFailure } from '@temporalio/activity';
import {
  WorkflowExecutionAlreadyStartedError,
  type Client,
  type WorkflowExecutionDescription,
} from '@temporalio/client';
import { datedRunId, Schedule } from '../../calendar/schedule.js';
import type { CalendarActivities, DateRequest, DateResult, ScheduledInput } from '../../protocol/calendar.js';
import type { Dating } from '../../protocol/overview.js';
import { INVALID_INPUT, type RunInput } from '../../protocol/run.js';
import { hasFailed, isWanted } from '../../temporal/dates.js';
import { findSchedule, findWorkflow, runStatusOf, withResets } from '../../temporal/history/describe.js';
import { awaitClose, executionOf, type Execution } from '../../temporal/history/events.js';
import { runEndOf, wasRefused } from '../../temporal/history/run-end.js';
import { awaitSettled, isUnsettled } from '../../temporal/history/settle.js';
import { RunTracker } from '../../temporal/history/tracker.js';
import { launchRun } from '../../temporal/launch.js';
import { runsOfDate } from '../../temporal/runs-of-date.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

const JUST_ASKED_MS = 2000;
const CAUSE_CHARACTERS = 2000;

function inputFor(template: RunInput, { date, firing }: DateRequest): RunInput {
  const isDue = firing?.date === date;
  const isByHand = isDue && firing.isByHand;
  const runId = datedRunId(template.pipeline.name, date);
  return {
    ...template,
    context: { runId, ...new Schedule(template.pipeline).contextOf(date, isByHand), params: template.context.params },
    datedBy: isByHand ? 'hand' : 'schedule',
    dueAt: isDue ? firing.at : undefined,
  };
}

async function resultOf(session: Session, execution: Execution): Promise<DateResult | { refusal: string }> {
  const { client } = session;
  const end = await runEndOf(client, await awaitClose(client, execution, session.signal));
  if (end?.status === 'succeeded') return 'succeeded';
  if (end?.failure?.code === 'invalid_input') return { refusal: end.failure.cause.slice(0, CAUSE_CHARACTERS) };
  const last = (await withResets(client, execution)).at(-1);
  const standing = last ? runStatusOf(last) : 'failed';
  return standing === 'running' ? resultOf(session, { ...execution, executionId: last?.runId }) : standing;
}

/** A run by hand that is mending a failed date, or has so lately that the date book may not know of it. */
async function mendOf(
  client: Client,
  pipeline: string,
  date: number,
  failed: WorkflowExecutionDescription | undefined,
): Promise<WorkflowExecutionDescription | undefined> {
  for (const listed of await runsOfDate(client, pipeline, date, false)) {
    const { countsFor } = (listed.memo.dating ?? {}) as Partial<Dating>;
    if (countsFor === undefined || listed.workflowId === datedRunId(pipeline, date)) continue;
    // The list lags behind a run's end.
    const run = await findWorkflow(client, executionOf(listed));
    if (!run) continue;
    const isLater = run.closeTime && run.closeTime > (failed?.closeTime ?? new Date(0));
    if (!run.closeTime || (isLater && runStatusOf(run) === 'succeeded')) return run;
  }
  return undefined;
}

/** A run's id is its date's lock: Temporal lets only one workflow of an id be open. */
async function startOrFind(
  { dates }: Services,
  session: Session,
  { template, memo }: ScheduledInput,
  request: DateRequest,
): Promise<Execution | 'passed' | 'passed-failed' | 'paused'> {
  const { client } = session;
  const { date, redo, firing, starter } = request;
  const { name } = template.pipeline;
  const workflowId = datedRunId(name, date);
  const isCatchingUp = firing !== undefined && firing.date !== date;
  for (;;) {
    const earlier = await findWorkflow(client, { workflowId });
    const execution = { workflowId, executionId: earlier?.runId };
    if (earlier?.memo?.starter === starter) return execution;
    if (earlier && !earlier.closeTime) {
      if (isCatchingUp && new Schedule(template.pipeline).settings.overlap === 'allow') return 'passed';
      session.update({ detail: `waiting for ${workflowId}, which something else has started` });
      await awaitClose(client, execution, session.signal);
      continue;
    }
    // A run that was refused has not run. But each firing of a schedule would have it refused again, with an alert.
    const hasRun = earlier && (isCatchingUp || !(await wasRefused(client, earlier)));
    const standing = await dates.standing(client, name, date, hasRun ? runStatusOf(earlier) : null);
    // Someone who ran a date ahead of its time has not done the schedule's work.
    if (!isWanted(redo, standing === 'by-hand' && firing?.date === date && !earlier ? undefined : standing))
      return request.namesFailed && hasFailed(standing) ? 'passed-failed' : 'passed';
    const mend = redo === 'failed' && hasFailed(standing) ? await mendOf(client, name, date, earlier) : undefined;
    if (mend?.closeTime) return 'passed';
    if (mend) {
      session.update({ detail: `waiting for ${mend.workflowId}, which was started by hand for this date` });
      await awaitClose(client, executionOf(mend), session.signal);
      continue;
    }
    const isPausable = isCatchingUp || request.isBesideMissed;
    if (isPausable && ((await findSchedule(client, name))?.state.paused ?? true)) return 'paused';
    if (earlier && isUnsettled(await RunTracker.of(client, execution))) {
      session.update({ detail: `waiting until the jobs of the last ${workflowId} have been stopped` });
      await awaitSettled(client, execution, session.signal);
    }
    const launch = { taskQueue: session.context.info.taskQueue, memo: { ...memo, starter }, isAgain: Boolean(earlier) };
    try {
      // A worker that stalled, or a backfill that has been cancelled, goes no further.
      if (Date.now() - session.context.info.scheduledTimestampMs > JUST_ASKED_MS)
        await session.commit({ detail: undefined });
      return { workflowId, executionId: await launchRun(client, inputFor(template, request), launch) };
    } catch (error) {
      if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
    }
  }
}

export async function runDate(
  services: Services,
  session: Session,
  request: DateRequest,
): ReturnType<CalendarActivities['sparkwrightRunDate']> {
  const input = await services.input<ScheduledInput>(session.client, session.execution);
  const found = await startOrFind(services, session, input, request);
  if (typeof found === 'string') return found;
  try {
    const result = await resultOf(session, found);
    if (typeof result === 'string') return result;
    throw ApplicationFailure.nonRetryable(result.refusal, INVALID_INPUT);
  } catch (error) {
    // The backfill's own cancel may have come just before this run's start.
    const { client, context } = session;
    if (context.cancellationDetails?.cancelRequested)
      await client.workflow.getHandle(found.workflowId, found.executionId).cancel();
    throw error;
  }
}

export async function cancelDates(
  services: Services,
  session: Session,
  { dates, starter }: { dates: number[]; starter: string },
): Promise<(DateResult | null)[]> {
  const { client, execution } = session;
  const { template } = await services.input<ScheduledInput>(client, execution);
  const cancel = async (date: number): Promise<DateResult | null> => {
    const run = await findWorkflow(client, { workflowId: datedRunId(template.pipeline.name, date) });
    if (run?.memo?.starter !== starter) return null;
    if (!run.closeTime) await client.workflow.getHandle(run.workflowId, run.runId).cancel();
    const result = await resultOf(session, executionOf(run));
    return typeof result === 'string' ? result : 'failed';
  };
  return Promise.all(dates.map(cancel));
}
