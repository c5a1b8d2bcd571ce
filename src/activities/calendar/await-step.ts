// `waitFor` with `step`. It reads the other run's history, so that run need not have ended, or know of this one.
import type { Client } from '@temporalio/client';
import { own } from '../../base/json.js';
import { unknownName } from '../../base/suggest.js';
import { datedRunId } from '../../calendar/schedule.js';
import type { JobResult } from '../../protocol/attempt.js';
import { SCHEDULED_WORKFLOW, type ScheduledInput } from '../../protocol/calendar.js';
import type { RunReport, Status } from '../../protocol/report.js';
import { failed, failedForGood } from '../../rules/failures.js';
import { hasFailed } from '../../temporal/dates.js';
import { findSchedule, findWorkflow } from '../../temporal/history/describe.js';
import { executionOf } from '../../temporal/history/events.js';
import { RunTracker } from '../../temporal/history/tracker.js';
import { runsOfDate } from '../../temporal/runs-of-date.js';
import { offerToOthers } from '../runtime/hand-over.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

export interface AwaitedStep {
  pipeline: string;
  date: number;
  step: string;
  ifFailed?: 'wait' | 'fail';
}

/** `end` is the result of the step that waits, once there is one. */
export interface Sighting {
  detail: string;
  end?: JobResult;
}

const WORDS: Record<Status, string> = {
  succeeded: 'has succeeded',
  running: 'is running',
  pending: 'has not started',
  skipped: 'was skipped',
  failed: 'has failed',
  upstream_failed: 'was held up by a failure',
  cancelled: 'was cancelled',
};
/** Where a date has several runs, the one whose step comes first here counts. */
const BEST_FIRST = Object.keys(WORDS);

function misspelt({ step }: AwaitedStep, where: string, names: string[]): Sighting {
  const cause = `waitFor.step: in ${where}, ${unknownName('step', step, names)}`;
  return { detail: cause, end: failedForGood('invalid_input', cause) };
}

function sightingIn(awaited: AwaitedStep, runs: RunReport[]): Sighting | undefined {
  const [best] = runs
    .flatMap(({ id, steps }) => {
      const status = own(steps, awaited.step)?.status;
      return status ? [{ id, status }] : [];
    })
    .sort((a, b) => BEST_FIRST.indexOf(a.status) - BEST_FIRST.indexOf(b.status));
  if (!best) return runs[0] && misspelt(awaited, `the run ${runs[0].id}`, Object.keys(runs[0].steps));
  const { id, status } = best;
  const subject = `the step "${awaited.step}" of ${id}`;
  const detail = `waiting for ${subject}, which ${WORDS[status]}`;
  if (status === 'succeeded') return { detail, end: { outcome: 'succeeded' } };
  if (status === 'skipped') return { detail, end: { outcome: 'skipped', warning: `${subject} was skipped` } };
  if (status === 'running' || status === 'pending') return { detail };
  if (awaited.ifFailed !== 'fail') return { detail: `${detail}, and needs a rerun` };
  return { detail, end: failed('other_run_failed', `${subject} ${WORDS[status]}`) };
}

async function scheduledSteps(client: Client, pipeline: string): Promise<string[] | undefined> {
  const action = (await findSchedule(client, pipeline))?.action;
  if (action?.workflowType !== SCHEDULED_WORKFLOW) return undefined;
  const [{ template }] = action.args as [ScheduledInput];
  return Object.keys(template.pipeline.steps);
}

/** Gives a function that takes one look at how the step stands. */
export function stepWatcher(services: Services, session: Session, awaited: AwaitedStep): () => Promise<Sighting> {
  const { client } = session;
  const { pipeline, date, step } = awaited;
  const datedId = datedRunId(pipeline, date);
  const read = new Map<string, { version: string; runs: RunReport[] }>();
  let isScheduleChecked = false;

  /** The run, if it counts. Its history is read again only once it has grown. */
  const runCalled = async (workflowId: string): Promise<RunReport[]> => {
    const found = await findWorkflow(client, { workflowId });
    if (!found) return [];
    const version = `${found.runId} ${found.historyLength}`;
    const known = read.get(workflowId);
    if (known?.version === version) return known.runs;
    const tracker = await RunTracker.of(client, executionOf(found));
    const report = tracker.report();
    if (report.notUnderstood) await offerToOthers(services, session, report.notUnderstood);
    const runs = tracker.input?.datedBy && !tracker.problems ? [report] : [];
    read.set(workflowId, { version, runs });
    return runs;
  };

  const withoutRun = async (standing: Awaited<ReturnType<Services['dates']['standing']>>): Promise<Sighting> => {
    const names = isScheduleChecked ? undefined : await scheduledSteps(client, pipeline);
    isScheduleChecked = true;
    if (names && !names.includes(step)) return misspelt(awaited, `the schedule "${pipeline}"`, names);
    const detail = `waiting for the step "${step}" of ${datedId}`;
    if (standing === 'succeeded' || standing === 'by-hand') {
      const warning = `${datedId} has succeeded, and Temporal has forgotten how its step "${step}" ended`;
      return { detail, end: { outcome: 'succeeded', warning } };
    }
    if (!hasFailed(standing)) return { detail: `${detail}, a run that has not started` };
    const end = awaited.ifFailed === 'fail' ? failed('other_run_failed', `the run ${datedId} has failed`) : undefined;
    return { detail: `${detail}, a run that has failed, and needs a backfill`, end };
  };

  return async () => {
    // Before the runs are read, so that a run which the book knows is not missed for having begun in between.
    const standing = await services.dates.standing(client, pipeline, date);
    const runs = [...(await runCalled(datedId))];
    // As for a whole run, the date's own run has the last word unless it has failed.
    if (!runs.some(({ status }) => status !== 'failed' && status !== 'cancelled')) {
      const listed = await runsOfDate(client, pipeline, date, standing === 'by-hand');
      const ids = new Set(listed.map(({ workflowId }) => workflowId));
      for (const id of ids) if (id !== datedId) runs.push(...(await runCalled(id)));
    }
    const isForgotten = standing === 'by-hand' && !runs.some(({ status }) => status === 'succeeded');
    const sighting = sightingIn(awaited, runs);
    return sighting && (!isForgotten || sighting.end?.outcome === 'succeeded') ? sighting : withoutRun(standing);
  };
}
