import {
  CancellationScope,
  condition,
  continueAsNew,
  defineSignal,
  getExternalWorkflowHandle,
  isCancellation,
  log,
  patched,
  setCurrentDetails,
  setHandler,
  sleep,
  startChild,
  workflowInfo,
  type ParentWorkflowInfo,
} from '@temporalio/workflow';
import { plainMarkdown } from '../../base/quoting.js';
import { durationMs } from '../../base/time.js';
import { setUpOf, type BoundAttempt } from '../../protocol/attempt.js';
import { GUARD_READY_SIGNAL, type Closing, type GuardInput } from '../../protocol/guard.js';
import { REPLAY } from '../../protocol/replay.js';
import { leavePool } from '../pools/slots.js';
import { raiseAlert } from '../run/alerts.js';
import { activitiesOn, guardId, isHistoryLong, STOP_TIMEOUT_MS } from '../runtime.js';
import { awaitReleases, tearDown } from '../step/clean-up.js';

/** Once a run has been reset, Temporal no longer cancels its guard when it closes. */
const POLL_MS = durationMs('15m');
const TEAR_DOWN_AFTER_MS = durationMs('5m');
const ABOUT = 'Not a run: a guard, which cleans up after its run. "Completed" says nothing of how that went.';
const guardReady = defineSignal(GUARD_READY_SIGNAL);

/** `abandoned` has the keys of the jobs that a person has given up on, and this adds to it. */
async function cleanUp(attempt: BoundAttempt, isCounted: boolean, abandoned: Set<string>): Promise<boolean> {
  if (abandoned.has(attempt.key) && patched('abandon')) return false;
  const result = await activitiesOn(attempt, `stop ${attempt.step}`).sparkwrightStop({
    attempt,
    verdict: { outcome: 'cancelled' },
    isCounted,
    patienceMs: STOP_TIMEOUT_MS,
  });
  if (result.mayBeRunning) return false;
  for (const poolId of attempt.pools ?? []) await leavePool(poolId, attempt.key);
  if (result.abandoned) abandoned.add(attempt.key);
  if ((result.abandoned ?? result.isSwept) && patched('abandon')) return !result.abandoned;
  const released = await activitiesOn(attempt, `release ${attempt.step}`).sparkwrightRelease({ attempts: [attempt] });
  return released.length > 0;
}

async function awaitClosing({ workflowId, runId }: ParentWorkflowInfo, input: GuardInput): Promise<Closing> {
  let isCancelSpent = false;
  for (;;) {
    const wait = (): Promise<void> => sleep(POLL_MS, { summary: 'wait for the run to end' });
    try {
      await (isCancelSpent ? CancellationScope.nonCancellable(wait) : wait());
    } catch (error) {
      if (!isCancellation(error)) throw error;
      // A workflow is cancelled only once. If a person did it, the parent is still open, and from now on must be polled.
      isCancelSpent = true;
    }
    const closing = await CancellationScope.nonCancellable(() =>
      activitiesOn({}, 'find jobs left behind').sparkwrightLeftovers({ workflowId, runId, dated: input.dated }),
    );
    // Early guards got only the list of attempts, and their histories must still replay.
    if (closing) return Array.isArray(closing) ? { attempts: closing } : closing;
    if (isHistoryLong()) await continueAsNew<typeof sparkwrightGuard>({ ...input, announce: false });
  }
}

/**
 * Waits for its parent to close, in whatever way. Then it tells of that, and stops and releases the jobs that are left.
 * A terminated workflow runs no more code of its own, but Temporal does cancel this child.
 */
export async function sparkwrightGuard(input: GuardInput): Promise<{ cleaned: string[]; left: string[] }> {
  const { parent } = workflowInfo();
  const result = { cleaned: [] as string[], left: [] as string[] };
  if (!parent) return result;
  setCurrentDetails(
    `Not a run: the guard of ${plainMarkdown(parent.workflowId)}. Once that has ended, it stops and deletes any job that is left. ` +
      'Its "Completed" says nothing of how the run went.',
  );
  // If the parent has closed already, there is nobody to tell.
  if (input.announce)
    await getExternalWorkflowHandle(parent.workflowId)
      .signal(guardReady)
      .catch(() => undefined);
  const closing = await awaitClosing(parent, input);
  const { attempts, counted = [], status, mishap: abnormalEnd } = closing;
  const abandoned = new Set(closing.abandoned);
  if (status === 'succeeded') raiseAlert(input.alerts, 'success');
  if (abnormalEnd) raiseAlert(input.alerts, 'failure', { cause: abnormalEnd });
  // A batch's jobs use the cluster of its run.
  const setUps = new Map(
    attempts
      .filter(({ isSetUpPerRun, runId }) => isSetUpPerRun && runId === parent.workflowId)
      .map((attempt) => [setUpOf(attempt), attempt]),
  );
  await CancellationScope.nonCancellable(async () => {
    const work = async (): Promise<void> => {
      for (let attempt = attempts.pop(); attempt; attempt = attempts.pop()) {
        result[(await cleanUp(attempt, counted.includes(attempt.key), abandoned)) ? 'cleaned' : 'left'].push(
          attempt.key,
        );
      }
    };
    // No idle lanes, for each promise costs a workflow a stack trace.
    const stopping = Promise.all(Array.from({ length: Math.min(attempts.length, REPLAY.guardStopsAtOnce) }, work));
    // A job that will not stop goes with its cluster, which is paid for by the minute.
    if (setUps.size)
      await Promise.race([
        stopping,
        sleep(TEAR_DOWN_AFTER_MS, { summary: "until the run's cluster is deleted, with any job on it" }),
      ]);
    const tearingDown = [...setUps.values()].map(async (attempt) => {
      // Where a job was out of reach, its cluster is likely to be too.
      const patienceMs = abandoned.size ? undefined : STOP_TIMEOUT_MS;
      if (!(await tearDown(attempt, patienceMs))) result.left.push(`the run's cluster on ${attempt.target}`);
    });
    await Promise.all([stopping, ...tearingDown]);
    const { place } = input;
    if (place) {
      const request = { place, workflowId: parent.workflowId, executionId: parent.runId };
      await activitiesOn({}, "give back the run's place").sparkwrightLeaveRuns(request);
    }
  });
  await awaitReleases();
  return result;
}

/** In users' own workers the guard may not be exported, and Temporal would start it all the same. */
async function awaitAnnouncement(started: Promise<unknown>): Promise<void> {
  let isReady = false;
  setHandler(guardReady, () => {
    isReady = true;
  });
  await started;
  if (await condition(() => isReady, '15s', { summary: 'wait for the guard to start' })) return;
  log.error("No job starts until the guard runs. Add: export { sparkwrightGuard } from 'sparkwright/workflows'");
  await condition(() => isReady);
}

/** Each workflow execution has its own copy of this module. */
let guard: Promise<unknown> | undefined;

export async function ensureGuard(input: Omit<GuardInput, 'version'>): Promise<void> {
  guard ??= CancellationScope.nonCancellable((): Promise<unknown> => {
    const started = startChild(sparkwrightGuard, {
      workflowId: guardId(),
      args: [{ about: ABOUT, version: 1, ...input }],
      parentClosePolicy: 'REQUEST_CANCEL',
      cancellationType: 'ABANDON',
      staticSummary: ABOUT,
    });
    return input.announce ? awaitAnnouncement(started) : started;
  });
  const scope = CancellationScope.current();
  await (scope.cancellable ? Promise.race([guard, scope.cancelRequested]) : guard);
}
