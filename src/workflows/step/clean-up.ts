// What is deleted once a step no longer needs it: its job, and a cluster that was made for its run.
import { CancellationScope, condition } from '@temporalio/workflow';
import { setUpOf, type BoundAttempt, type JobResult, type ReleaseRequest } from '../../protocol/attempt.js';
import { REPLAY } from '../../protocol/replay.js';
import { activitiesOn, targetNamed } from '../runtime.js';

/** So that a run which has ended has usually left nothing, not even for a moment. */
const LAST_WAIT_MS = 10_000;
const gathering = new Map<string, Required<ReleaseRequest>>();
let underWay = 0;
let lastSentAt = 0;
let isEnding = false;

/** Clean-up that no step waits for, and the run's end only briefly. */
export function inBackground(work: () => Promise<unknown>): void {
  underWay++;
  void CancellationScope.nonCancellable(work)
    .catch(() => undefined)
    .then(() => underWay--);
}

/** Off the critical path. Jobs that end together share an activity. If the workflow closes first, its guard takes over. */
export function release(attempt: BoundAttempt, { outcome, cause, isUncounted }: JobResult): void {
  const { largestBatch, gatherMs } = REPLAY.release;
  const place = JSON.stringify([attempt.taskQueue, attempt.target, attempt.site, attempt.mode]);
  const open = gathering.get(place);
  const request = open && open.attempts.length < largestBatch ? open : { attempts: [], ends: {} };
  const { attempts, ends }: Required<ReleaseRequest> = request;
  attempts.push(attempt);
  if (isUncounted) ends[attempt.key] = { outcome, cause };
  if (request === open) return;
  gathering.set(place, request);
  inBackground(async () => {
    // Even a true condition resolves only once all else that this workflow task woke has run.
    await (Date.now() - lastSentAt < gatherMs
      ? condition(() => isEnding, gatherMs, { summary: 'gather ended jobs to clean up' })
      : condition(() => true));
    if (gathering.get(place) === request) gathering.delete(place);
    lastSentAt = Date.now();
    const others = attempts.length > 1 ? ` and ${attempts.length - 1} more` : '';
    await activitiesOn(attempt, `keep the log of ${attempt.step}${others}, and delete the job`).sparkwrightRelease(
      request,
    );
  });
}

export async function awaitReleases(): Promise<void> {
  isEnding = true;
  if (underWay)
    await CancellationScope.nonCancellable(() =>
      condition(() => !underWay, LAST_WAIT_MS, { summary: 'wait for the clean-up' }),
    );
}

/** For each cluster that a target may have set up for this run, an attempt that leads to it. */
const setUps = new Map<string, BoundAttempt>();

const tearingDown = new Set<string>();

/** Only a step that is retried by hand can meet this. It waits, and then has the cluster made anew. */
export const isBeingTornDown = (attempt: BoundAttempt): boolean => tearingDown.has(setUpOf(attempt));

export const awaitTearDown = (attempt: BoundAttempt): Promise<void> => condition(() => !isBeingTornDown(attempt));

export function noteSetUp(attempt: BoundAttempt): void {
  if (attempt.isSetUpPerRun) setUps.set(setUpOf(attempt), attempt);
}

export const tearDown = (attempt: BoundAttempt, patienceMs?: number): Promise<boolean> =>
  activitiesOn(attempt, `delete the run's cluster on ${attempt.target}`).sparkwrightTearDown({
    attempt,
    patienceMs,
  });

/** `needed` gives the `target` of each step that has not ended. If the workflow closes first, its guard takes over. */
export function tearDownUnneeded(needed: () => (string | undefined)[]): void {
  if (!setUps.size) return;
  const targets = new Set(needed().map(targetNamed));
  for (const [id, attempt] of setUps) {
    // Undefined is a step's default target, which no worker has named yet.
    if (targets.has(attempt.target) || targets.has(undefined)) continue;
    setUps.delete(id);
    tearingDown.add(id);
    inBackground(() => {
      const done = tearDown(attempt);
      const forget = (): boolean => tearingDown.delete(id);
      done.then(forget, forget);
      return done;
    });
  }
}
