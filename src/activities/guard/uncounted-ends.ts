// A job's release logs and counts its end. A run can close before that, as when it is terminated, and its guard then does.
import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { Heartbeat } from '../../protocol/attempt.js';
import type { JobCall } from '../../temporal/history/calls.js';
import { decodeFirst } from '../../temporal/history/events.js';
import type { EndedAttempt } from '../runtime/telemetry.js';

/** The ids of the activities that had counted, and not finished, when the workflow closed. Temporal keeps their heartbeats. */
export async function activitiesThatCounted(
  client: Client,
  { raw }: WorkflowExecutionDescription,
): Promise<Set<string>> {
  const ids = new Set<string>();
  for (const { activityId, activityType, heartbeatDetails } of raw.pendingActivities ?? []) {
    if (!activityId || activityType?.name !== 'sparkwrightRelease') continue;
    if ((await decodeFirst<Heartbeat | undefined>(client, heartbeatDetails))?.isCounted) ids.add(activityId);
  }
  return ids;
}

/** Picks out of a run's calls the ends that nothing has counted. */
export class UncountedEnds {
  private readonly ends = new Map<string, EndedAttempt>();
  private readonly counted = new Set<string>();
  private readonly ended = new Set<string>();

  get all(): EndedAttempt[] {
    return [...this.ends.values()].filter(({ attempt }) => !this.counted.has(attempt.key));
  }

  /** Whether the history has the job's end. Once `all` are counted, a stop of such a job must not count it again. */
  hasEnded(key: string): boolean {
    return this.ended.has(key);
  }

  read(call: JobCall, countedBy: ReadonlySet<string>): void {
    if ((call.name === 'sparkwrightJob' || call.name === 'sparkwrightStop') && call.result && 'outcome' in call.result)
      this.ended.add(call.request.attempt.key);
    if (call.name === 'sparkwrightJob' && call.result && 'outcome' in call.result && call.result.isUncounted)
      this.ends.set(call.request.attempt.key, { attempt: call.request.attempt, end: call.result });
    // Once a stop is under way, the end is the stop's to count, whatever the watcher saw.
    if (call.name === 'sparkwrightStop') this.counted.add(call.request.attempt.key);
    if (call.name === 'sparkwrightRelease' && (call.result || countedBy.has(call.activityId)))
      for (const key of Object.keys(call.request.ends ?? {})) this.counted.add(key);
  }
}
