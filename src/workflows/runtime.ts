// How workflows call activities, and keep within Temporal's limits.
import {
  CancellationScope,
  patched,
  proxyActivities,
  proxyLocalActivities,
  sleep,
  uuid4,
  workflowInfo,
  type ActivityOptions,
} from '@temporalio/workflow';
import { formatBytes, LIMITS } from '../base/limits.js';
import { durationMs } from '../base/time.js';
import type { Activities } from '../protocol/activities.js';
import type { Attempt, JobResult, Route, UsualRoute } from '../protocol/attempt.js';
import { REPLAY } from '../protocol/replay.js';
import { failedForGood } from '../rules/failures.js';

/** How long a job that will not stop is tried, once no step waits for that. */
export const STOP_TIMEOUT_MS = durationMs('7d');

/**
 * Temporal's retries are hand-overs between workers, so they are quick and have no limit.
 * The user's `retries` are counted by the workflow, and so are deadlines.
 */
export function activitiesOn(route: Partial<Route>, summary: string, options: ActivityOptions = {}): Activities {
  return proxyActivities<Activities>({
    taskQueue: route.taskQueue,
    heartbeatTimeout: route.heartbeatTimeoutMs ?? '30s',
    startToCloseTimeout: '3650 days',
    retry: { initialInterval: '200ms', maximumInterval: '3s' },
    cancellationType: 'TRY_CANCEL',
    summary,
    ...options,
  });
}

const { sparkwrightRoute } = proxyLocalActivities<Pick<Activities, 'sparkwrightRoute'>>({
  summary: 'find the target',
  startToCloseTimeout: '8s',
  retry: { initialInterval: '100ms', maximumInterval: '1s' },
});

const routesAsked = new Map<string, Promise<UsualRoute>>();

let defaultTarget: string | undefined;

/** The target of a step that says `name`. Undefined for one that names none, until a worker has told which that is. */
export const targetNamed = (name: string | undefined): string | undefined => name ?? defaultTarget;

/** Steps that start together share one question. */
export function routeTo(target: string | undefined, isLight = false, isSensor = false): Promise<UsualRoute> {
  const question = { target, ...(isLight && { isLight }), ...(isSensor && { isSensor }) };
  const key = JSON.stringify(question);
  const asked =
    routesAsked.get(key) ??
    CancellationScope.nonCancellable(() => sparkwrightRoute(question)).finally(() => routesAsked.delete(key));
  routesAsked.set(key, asked);
  if (target === undefined && !isLight)
    asked.then(
      (route) => (defaultTarget = route.target),
      () => undefined,
    );
  return asked;
}

let task = 0;
let spent = 0;
let nextTask: Promise<void> | undefined;

/** Returns in a workflow task that has room for `bytes` more. Only a wide run of large steps ever waits. */
async function reserve(bytes: number): Promise<void> {
  for (;;) {
    const { historyLength } = workflowInfo();
    if (historyLength !== task) {
      task = historyLength;
      spent = 0;
      nextTask = undefined;
    }
    if (spent < REPLAY.bytesPerTask) break;
    await (nextTask ??= CancellationScope.nonCancellable(() => sleep(1, { summary: 'pause between large steps' })));
  }
  spent += bytes;
}

/** Waits until a step's payload can be sent, or gives the step's failure if it never can. payload-size.ts gives `bytes`. */
export async function reserveOrRefuse(bytes: number): Promise<JobResult | undefined> {
  if (bytes > LIMITS.payloadBytes) {
    const cause = `with the parameters and outputs that it reads, it is over the limit of ${formatBytes(LIMITS.payloadBytes)}`;
    return failedForGood('too_large', cause);
  }
  await reserve(bytes);
  return undefined;
}

function wordsFor({ outcome, byHand }: JobResult): string {
  if (!byHand) return outcome;
  return outcome === 'failed' ? 'cancelled by hand' : `marked as ${outcome}`;
}

/** Puts in the history a result that no activity gave, so that readers see it too. */
export const recordResult = (attempt: Attempt, result: JobResult): Promise<JobResult> =>
  activitiesOn({}, `${attempt.step} (${wordsFor(result)})`).sparkwrightRefuse({ attempt, result });

/** Whether to continue as new. Temporal suggests it only at a length that a busy worker cannot replay in time. */
export function isHistoryLong(): boolean {
  const { continueAsNewSuggested, historyLength } = workflowInfo();
  return continueAsNewSuggested || (historyLength > REPLAY.perHistory.events && patched('short-history'));
}

let idOfGuard: string | undefined;

export const guardId = (): string =>
  (idOfGuard ??= `${workflowInfo().workflowId.slice(0, REPLAY.idCharacters.parent)}/guard-${uuid4()}`);
