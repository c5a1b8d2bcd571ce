// How the attempt of a sensor of a path or a time ends. It has no job to stop or to delete.
import type { JobRef, JobState } from '../../backends/contract/backend.js';
import { LogDigest } from '../../logs/digest.js';
import type { Attempt, JobResult, StopRequest } from '../../protocol/attempt.js';
import { describeError } from '../runtime/backend-bugs.js';
import { reach } from '../runtime/hand-over.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';
import { conclude, hasEnded } from './outcome.js';

const LAST_CHECK_MS = 30_000;

/**
 * Only the worker that made the check knows what it found, so the log cannot be left to the release.
 * It knows that by the very object `job`, and not by a copy.
 */
export async function keepSensorLog(
  { archive, sensors, storedLogs }: Services,
  session: Session,
  job: JobRef,
  attempt: Attempt,
): Promise<void> {
  try {
    if (!archive.has(job.key)) await archive.write(job.key, sensors.backend.logs(job, { ended: true }), session.mask);
    await storedLogs?.send(session, attempt);
  } catch (error) {
    session.context.log.warn(`Could not keep the log of ${job.key}`, { error });
  }
}

/** A timeout says that something is missing, and can skip the step. So that is checked, for no worker may have been up. */
async function afterTimeout(services: Services, session: Session, request: StopRequest): Promise<JobResult> {
  const { attempt, verdict, expectations = {} } = request;
  const { backend } = services.sensors;
  const withCause = (cause: string): string => [verdict.cause, cause].join(': ');
  let state: JobState;
  try {
    await reach(services, session, attempt, { patienceMs: LAST_CHECK_MS });
    state = await session.until(session.clock.now() + LAST_CHECK_MS, (signal) =>
      session.retry(() => backend.check(attempt, signal), { signal }),
    );
  } catch (error) {
    if (session.endsThisTry(error)) throw error;
    const cause = session.heartbeat.retryCause ?? describeError(error);
    return { ...verdict, code: 'unreachable', cause: withCause(`its last check failed: ${cause}`) };
  }
  if (!hasEnded(state))
    return { ...verdict, cause: withCause('reason' in state ? `still ${state.reason}` : state.kind) };
  const terms = { expectations, patienceMs: LAST_CHECK_MS };
  return conclude(session, { backend, job: attempt, state }, new LogDigest(session.mask), terms);
}

export async function stopSensor(services: Services, session: Session, request: StopRequest): Promise<JobResult> {
  const { attempt, verdict, expectations } = request;
  const result = verdict.code === 'timeout' ? await afterTimeout(services, session, request) : verdict;
  // A guard's stop has no expectations, and its sensor may have ended on another worker.
  if (expectations) await keepSensorLog(services, session, attempt, attempt);
  return result;
}
