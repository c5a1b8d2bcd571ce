import { CancellationScope, isCancellation, rootCause } from '@temporalio/workflow';
import { durationMs } from '../../base/duration.js';
import type {
  Attempt,
  BoundAttempt,
  Deadline,
  JobRequest,
  JobResult,
  Route,
  StepRequest,
} from '../../protocol/attempt.js';
import { requestBytes } from '../../protocol/payload-size.js';
import { leavePool } from '../pools/slots.js';
import { activitiesOn, recordResult, reserveOrRefuse, routeTo, STOP_TIMEOUT_MS } from '../runtime.js';
import { noteSetUp, release } from './clean-up.js';

export function deadlineIn(duration: string | undefined, cause: string): Deadline | undefined {
  return duration === undefined ? undefined : { at: Date.now() + durationMs(duration), cause: `${cause} ${duration}` };
}

export const within = <T>(deadline: Deadline | undefined, run: () => Promise<T>): Promise<T> =>
  deadline ? CancellationScope.withTimeout(Math.max(1, deadline.at - Date.now()), run) : run();

/** Puts in the history which state folder or engine will hold the job, before anything is submitted. */
export async function bind(
  attempt: Attempt,
  deadline: Deadline | undefined,
  request?: StepRequest,
): Promise<BoundAttempt | JobResult> {
  const { usualDeployMode, ...route } = await routeTo(attempt.target);
  const { attach, spark: { deployMode } = {} } = request?.step ?? {};
  const isUsual = !attach && (!usualDeployMode || !deployMode || deployMode === usualDeployMode);
  const routed = { ...attempt, ...route };
  if (isUsual && route.site !== undefined) return { ...routed, site: route.site };
  const refusal = request && attach && (await reserveOrRefuse(requestBytes(request)));
  if (refusal) return recordResult(attempt, refusal);
  // A worker that does not serve the target answers with the route to those that do.
  for (let asked: Route = route; ;) {
    const located = await activitiesOn(asked, `reach the target of ${attempt.step}`).sparkwrightLocate({
      attempt: { ...attempt, ...asked },
      deadline,
      deployMode,
      ...(attach && { attach: request }),
    });
    if ('outcome' in located) return located;
    if (located.site !== undefined) return { ...attempt, ...located, site: located.site };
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
    if (!isCancellation(error)) return { stop: { outcome: 'failed', cause: rootCause(error), final: true } };
    const isTimeout = timeout && !CancellationScope.current().consideredCancelled;
    return {
      stop: isTimeout ? { outcome: 'failed', cause: timeout.cause } : { outcome: 'cancelled', cause: 'on request' },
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
  const timeout = deadlineIn(step.timeout, 'timed out after');
  const startDeadline = deadlineIn(step.startTimeout, 'the job did not start within');
  const attempt = await bind(
    unbound,
    timeout && timeout.at < (startDeadline?.at ?? Infinity) ? timeout : startDeadline,
    request,
  );
  if ('outcome' in attempt) return attempt;
  noteSetUp(attempt);

  const watched = await watchJob({ ...request, attempt, startDeadline }, timeout);
  const expectations = { outputs: step.outputs, skipOnExitCode: step.skipOnExitCode };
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
  if (!result.mayBeRunning) release(attempt);
  else if (attempt.pools?.length) void CancellationScope.nonCancellable(() => freeSlotsOnceStopped(attempt));
  return result;
}
