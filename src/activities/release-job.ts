import { setTimeout as sleep } from 'node:timers/promises';
import { PermanentError } from '../backends/backend.js';
import { codeOf } from '../spec/errors.js';
import type { BoundAttempt } from '../spec/protocol.js';
import { HAS_SECRETS, maskFor, passOn, reach } from './reach.js';
import type { OpenTarget, Services } from './services.js';
import type { Session } from './session.js';

const LOG_PATIENCE_MS = 60_000;
/** The next step's submit arrives with this activity, and should have the worker first. */
const HEAD_START_MS = 20;

async function keepLog(
  { archive }: Services,
  session: Session,
  attempt: BoundAttempt,
  open: OpenTarget,
): Promise<void> {
  if (archive.has(attempt.key)) return;
  const mask = maskFor(attempt, open.target);
  if (!mask) throw passOn(session, HAS_SECRETS, { patienceMs: LOG_PATIENCE_MS });
  const write = (signal: AbortSignal): Promise<void> =>
    archive.write(attempt.key, open.backend.logs(attempt, { ended: true }, signal), mask).catch((error: unknown) => {
      // Deleting the job is what frees a full disk.
      throw codeOf(error) === 'ENOSPC' ? new PermanentError('the disk is full') : error;
    });
  await session.persist(write, { until: session.clock.now() + LOG_PATIENCE_MS });
}

/** Keeps each job's log, masked, then deletes the job. One that cannot be deleted is left to the guard or to `sweep`. */
export async function releaseJobs(services: Services, session: Session, attempts: BoundAttempt[]): Promise<string[]> {
  const warnOf =
    (what: string) =>
    (error: unknown): undefined => {
      if (session.isLettingGo(error)) throw error;
      session.context.log.warn(`Could not ${what}`, { error });
    };
  await sleep(HEAD_START_MS);
  const patienceMs = services.config.unreachableTimeoutMs;
  const until = session.clock.now() + patienceMs;
  const [first] = attempts;
  const open = first && (await reach(services, session, first, { patienceMs }).catch(warnOf('reach jobs to delete')));
  if (!open) return [];

  const released: string[] = [];
  for (const attempt of attempts) {
    await keepLog(services, session, attempt, open).catch(warnOf(`keep the log of ${attempt.key}`));
    await session
      .persist((signal) => open.backend.release(attempt, signal), { until })
      .then(() => released.push(attempt.key), warnOf(`delete the job ${attempt.key}`));
  }
  return released;
}
