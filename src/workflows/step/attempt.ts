import { CancellationScope, isCancellation, patched, rootCause } from '@temporalio/workflow';
import { messageOf } from '../../base/errors.js';
import { durationMs } from '../../base/time.js';
import {
  isLocated,
  type Attempt,
  type BoundAttempt,
  type Deadline,
  type JobRequest,
  type JobResult,
  type Route,
  type StepRequest,
} from '../../protocol/attempt.js';
import { requestBytes } from '../../protocol/payload-size.js';
import { failedForGood, missedDeadline } from '../../rules/failures.js';
import { isLight } from '../../steps/light/work.js';
import { isWorkerSensor, runsAs, type Step } from '../../steps/table.js';
import { leavePool } from '../pools/slots.js';
import { activitiesOn, recordResult, reserveOrRefuse, routeTo, STOP_TIMEOUT_MS } from '../runtime.js';
import { awaitTearDown, isBeingTornDown, noteSetUp, release } from './clean-up.js';
import { unconfirmed } from './unconfirmed.js';

function deadlineIn(duration: string | undefined, code: Deadline['code'], words: string): Deadline | undefined {
  return duration === undefined
    ? undefined
    : { at: Date.now() + durationMs(duration), code, cause: `${words} ${duration}` };
}

export const timeoutOf = ({ timeout }: Step): Deadline | undefined => deadlineIn(timeout, 'timeout', 'timed out after');

export const startDeadlineOf = ({ startTimeout }: Step): Deadline | undefined =>
  deadlineIn(startTimeout, 'start_timeout', 'the job did not start within');

export const within = <T>(deadline: Deadline | undefined, run: () => Promise<T>): Promise<T> =>
  deadline ? CancellationScope.withTimeout(Math.max(1, deadline.at - Date.now()), run) : run();

/** Puts in the history which state folder or engine will hold the job, before anything is submitted. */
export async function bind(
  attempt: Attempt,
  deadline: Deadline | undefined,
  request?: StepRequest,
): Promise<BoundAttempt | JobResult> {
  const isForLightStep = request !== undefined && isLight(request.step);
  const isSensor = request !== undefined && isWorkerSensor(request.step);
  const { usualDeployMode, ...route } = await routeTo(attempt.target, isForLightStep, isSensor);
  const deployMode = request?.step.spark?.deployMode;
  const isAttachment = request !== undefined && runsAs(request.step) === 'attachment';
  const isUsual = !isAttachment && (!usualDeployMode || !deployMode || deployMode === usualDeployMode);
  if (isUsual && isLocated(route)) return { ...attempt, ...route };
  const refusal = (isAttachment || isSensor) && (await reserveOrRefuse(requestBytes(request)));
  if (refusal) return recordResult(attempt, refusal);
  // A worker that does not serve the target answers with the route to those that do.
  for (let asked: Route = route; ;) {
    const located = await activitiesOn(asked, `reach the target of ${attempt.step}`).sparkwrightLocate({
      attempt: { ...attempt, ...asked },
      deadline,
      deployMode,
      ...(isForLightStep && { isLight: true }),
      ...(isAttachment && { attach: request }),
      ...(isSensor && { sensor: request }),
    });
    if ('outcome' in located) return located;
    if (isLocated(located)) return { ...attempt, ...located };
    asked = located;
  }
}

async function watchJob(request: JobRequest, timeout: Deadline | undefined): Promise<JobResult | { stop: JobResult }> {
  const { step, number } = request.attempt;
  const refusal = await reserveOrRefuse(requestBytes(request));
  if (refusal) return { stop: refusal };
  const summary = number > 1 ? `${step} (attempt ${number})` : step;
  const run = (): ReturnType<typeof watchJob> => activitiesOn(request.attempt, summary).sparkwrightJob(request);
  try {
    return await within(timeout, run);
  } catch (error) {
    if (!isCancellation(error)) return { stop: failedForGood('unknown', rootCause(error) ?? messageOf(error)) };
    const isTimeout = timeout && !CancellationScope.current().consideredCancelled;
    return {
      stop: isTimeout ? missedDeadline(timeout) : { outcome: 'cancelled', cause: 'on request' },
    };
  }
}

/** Other steps of this run may wait for the slots, so that cannot be left to the guard. */
async function freeSlotsOnceStopped(attempt: BoundAttempt): Promise<void> {
  await activitiesOn(attempt, `go on stopping ${attempt.step}`)
    .sparkwrightKeepStopping({ attempt, verdict: { outcome: 'cancelled' }, patienceMs: STOP_TIMEOUT_MS })
    .catch(() => undefined);
  for (const poolId of attempt.pools ?? []) await leavePool(poolId, attempt.key);
}

/** Runs one job to its end. It throws only if it is cancelled before a job could exist. */
export async function runAttempt(unbound: Attempt, request: StepRequest): Promise<JobResult> {
  const { step } = request;
  const timeout = timeoutOf(step);
  const startDeadline = startDeadlineOf(step);
  const attempt = await bind(
    unbound,
    timeout && timeout.at < (startDeadline?.at ?? Infinity) ? timeout : startDeadline,
    request,
  );
  if ('outcome' in attempt) return attempt;
  if (isBeingTornDown(attempt)) await awaitTearDown(attempt);
  noteSetUp(attempt);

  const watched = await watchJob({ ...request, attempt, startDeadline }, timeout);
  const expectations = {
    outputs: step.outputs,
    skipOnExitCode: step.skipOnExitCode,
    ...(step.sensor?.ifMissing === 'skip' && { skipsOnTimeout: true as const }),
  };
  const result =
    'stop' in watched
      ? await CancellationScope.nonCancellable(() =>
          activitiesOn(attempt, `stop ${attempt.step}`).sparkwrightStop({
            attempt,
            verdict: watched.stop,
            expectations,
          }),
        )
      : watched;
  // Deleting its record would hide it from the sweep, if it still runs.
  if (result.abandoned && patched('abandon')) return result;
  if (result.mayBeRunning) unconfirmed.set(attempt.step, attempt);
  if (!result.mayBeRunning) release(attempt, result);
  else if (attempt.pools?.length) void CancellationScope.nonCancellable(() => freeSlotsOnceStopped(attempt));
  return result;
}
