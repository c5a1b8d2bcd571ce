import { CancellationScope, patched, sleep, startChild, uuid4, workflowInfo } from '@temporalio/workflow';
import { durationMs } from '../../base/time.js';
import type { Alert, AlertInput, AlertSource } from '../../protocol/alerts.js';
import type { Attempt, JobResult } from '../../protocol/attempt.js';
import { REPLAY } from '../../protocol/replay.js';
import type { RunInput } from '../../protocol/run.js';
import { usefulLines } from '../../rules/failures.js';
import { activitiesOn } from '../runtime.js';
import { inBackground } from '../step/clean-up.js';

const raised = new Map<Alert['event'], number>();

type News = Pick<Alert, 'step' | 'attempt' | 'cause'> & { logLines?: string[] };

/** Delivers one alert. It is a workflow of its own, so that no run waits for it or fails with it. */
export async function sparkwrightAlert({ channels, ...input }: AlertInput): Promise<void> {
  const options = { scheduleToCloseTimeout: '1 day', retry: { initialInterval: '1s', maximumInterval: '5m' } } as const;
  const id = workflowInfo().firstExecutionRunId;
  const deliveries = channels.map((channel) =>
    activitiesOn({}, channel, options).sparkwrightSendAlert({ ...input, channel, id }),
  );
  await Promise.allSettled(deliveries);
  await Promise.all(deliveries);
}

export function alertSourceOf({ pipeline: { name, owner, alerts }, context }: RunInput): AlertSource | undefined {
  const { workflowId: run, runId: executionId } = workflowInfo();
  return alerts && { pipeline: name, owner, run, logicalDate: context.logicalDate, executionId, alerts };
}

const isOverCap = (event: Alert['event']): boolean => (raised.get(event) ?? 0) >= REPLAY.alertsPerEvent;

export function raiseAlert(source: AlertSource | undefined, event: Alert['event'], news: News = {}): void {
  if (source?.alerts[event]?.length && !isOverCap(event)) send(source, event, news);
}

/** A step that never ends is capped by time. It takes and gives the times of the alerts that still count. */
export function alertOfRestart(source: AlertSource | undefined, news: News, earlier: number[]): number[] {
  const recent = earlier.filter((at) => Date.now() - at < REPLAY.restartAlertsMs);
  if (!source?.alerts.retry?.length || recent.length >= REPLAY.alertsPerEvent) return recent;
  if (isOverCap('retry') && !patched('restart-alerts-by-time')) return recent;
  send(source, 'retry', news);
  return [...recent, Date.now()];
}

function send(source: AlertSource, event: Alert['event'], news: News): void {
  const channels = source.alerts[event] ?? [];
  raised.set(event, (raised.get(event) ?? 0) + 1);
  const { pipeline, owner, run, logicalDate, executionId } = source;
  const alert = { event, pipeline, owner, run, logicalDate, ...news, logLines: news.logLines ?? [] };
  inBackground(() =>
    startChild(sparkwrightAlert, {
      workflowId: `${run.slice(0, REPLAY.idCharacters.parent)}/alert-${uuid4()}`,
      args: [{ version: 1, channels, executionId, alert }],
      parentClosePolicy: 'ABANDON',
      workflowExecutionTimeout: '7 days',
      staticSummary: `${event} alert`,
    }),
  );
}

export const newsOf = ({ step, number }: Attempt, result: JobResult): News => ({
  step,
  attempt: number,
  cause: result.cause,
  logLines: usefulLines(result),
});

/** `unfinished` names the steps that are under way. */
export function alertIfLate(
  source: AlertSource | undefined,
  dueAt: number | undefined,
  unfinished: () => string[],
): void {
  const lateAfter = source?.alerts.lateAfter;
  if (!lateAfter) return;
  const lateAt = (dueAt ?? workflowInfo().startTime.getTime()) + durationMs(lateAfter);
  const wait = (): Promise<void> => sleep(Math.max(1, lateAt - Date.now()), { summary: 'until the run is late' });
  void CancellationScope.nonCancellable(wait).then(() => {
    const steps = unfinished();
    const where = steps.length ? `it is at ${steps.slice(0, 10).join(', ')}` : 'no step has started';
    raiseAlert(source, 'late', {
      step: steps[0],
      cause: `it has not ended ${lateAfter} after it was ${dueAt ? 'due' : 'started'}; ${where}`,
    });
  });
}
