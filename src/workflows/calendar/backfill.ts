import {
  ActivityFailure,
  ApplicationFailure,
  CancellationScope,
  CancelledFailure,
  condition,
  isCancellation,
  makeContinueAsNewFunc,
  patched,
  setCurrentDetails,
  upsertMemo,
  workflowInfo,
} from '@temporalio/workflow';
import { plainMarkdown } from '../../base/quoting.js';
import { datedRunId } from '../../calendar/schedule.js';
import {
  BACKFILL_WORKFLOW,
  DATES_NAMED,
  describeRefused,
  withDates,
  type BackfillInput,
  type BackfillProgress,
  type DateResult,
  type ScheduledInput,
  type SomeDates,
} from '../../protocol/calendar.js';
import { INVALID_INPUT } from '../../protocol/run.js';
import { activitiesOn } from '../runtime.js';

/** With this many refused and no other run, the cause is not in the dates. */
const MOST_REFUSALS = 20;
const PUBLISH_EVERY_MS = 1000;

class Backfill {
  readonly progress: BackfillProgress;
  private readonly listed: number[];
  /** The dates that may have a run of this backfill. */
  private readonly unsettled: Set<number>;
  private range: BackfillInput['range'];
  private readonly starter = workflowInfo().firstExecutionRunId;
  private isUnpublished = false;
  private ends = 0;

  constructor(private readonly input: BackfillInput) {
    const earlier = input.progress ?? { succeeded: 0, failed: 0, cancelled: 0, passed: 0, active: [], failedDates: [] };
    this.progress = { ...earlier, active: [] };
    // The runs that the last execution waited for are found again by their ids.
    this.listed = [...earlier.active, ...(input.listed ?? [])];
    this.range = input.range;
    this.unsettled = new Set(earlier.active);
  }

  private idOf(date: number): string {
    return datedRunId(this.input.template.pipeline.name, date);
  }

  private count(date: number, result: DateResult | null): void {
    const { progress } = this;
    progress.active = progress.active.filter((other) => other !== date);
    this.unsettled.delete(date);
    if (result) progress[result]++;
    if ((result === 'failed' || result === 'cancelled') && progress.failedDates.length < DATES_NAMED)
      progress.failedDates.push(date);
    this.isUnpublished = true;
    this.ends++;
  }

  private startNoMore(): void {
    this.range = undefined;
    this.listed.length = 0;
  }

  private notePassedFailed(more: SomeDates | undefined): void {
    if (more) this.progress.passedFailed = withDates(this.progress.passedFailed, more);
  }

  private noteRefusal(cause: string): void {
    const { progress } = this;
    const refused = (progress.refused = { cause, ...progress.refused, count: (progress.refused?.count ?? 0) + 1 });
    const isHopeless = refused.count >= MOST_REFUSALS && refused.count === progress.failed && !progress.succeeded;
    // A schedule's firing must reach its own date.
    if (!isHopeless || this.input.firing || !(this.listed.length || this.range) || !patched('stop-if-refused')) return;
    refused.hasStopped = true;
    this.startNoMore();
  }

  private async runDate(date: number): Promise<void> {
    const { redo, firing } = this.input;
    this.progress.active.push(date);
    this.unsettled.add(date);
    this.isUnpublished = true;
    try {
      const result = await activitiesOn({}, this.idOf(date)).sparkwrightRunDate({
        date,
        redo,
        firing,
        starter: this.starter,
        namesFailed: true,
        ...(firing && this.progress.active.length > 1 && { isBesideMissed: true }),
      });
      if (result === 'paused') this.startNoMore();
      if (result === 'passed-failed') this.notePassedFailed({ count: 1, dates: [date] });
      this.count(date, result === 'paused' ? null : result === 'passed-failed' ? 'passed' : result);
    } catch (error) {
      if (!CancellationScope.current().consideredCancelled)
        this.count(date, isCancellation(error) ? 'cancelled' : 'failed');
      const cause = error instanceof ActivityFailure ? error.cause : undefined;
      if (cause instanceof ApplicationFailure && cause.type === INVALID_INPUT) this.noteRefusal(cause.message);
    }
  }

  async runAll(): Promise<void> {
    const { redo, maxActive, firing } = this.input;
    const { progress, listed } = this;
    while (listed.length || this.range || progress.active.length) {
      if (workflowInfo().continueAsNewSuggested && !CancellationScope.current().consideredCancelled) {
        const next = makeContinueAsNewFunc<typeof sparkwrightBackfill>({ workflowType: BACKFILL_WORKFLOW });
        await next({ ...this.input, range: this.range, listed, progress });
      }
      if (!listed.length && this.range) {
        const page = await activitiesOn({}, 'list dates').sparkwrightListDates({ range: this.range, redo });
        if (progress.refused?.hasStopped) continue;
        listed.push(...page.dates);
        this.notePassedFailed(page.passedFailed);
        progress.passed += page.passed;
        this.range = page.rest;
        if (!page.rest && firing) listed.push(firing.date);
        continue;
      }
      for (const date of listed.splice(0, maxActive - progress.active.length)) void this.runDate(date);
      const { ends } = this;
      if (listed.length || !this.range) await condition(() => this.ends !== ends);
    }
  }

  async cancelActive(): Promise<void> {
    const dates = [...this.unsettled];
    const results = await activitiesOn({}, 'cancel the active runs').sparkwrightCancelDates({
      dates,
      starter: this.starter,
    });
    dates.forEach((date, index) => {
      this.count(date, results[index] ?? null);
    });
  }

  /** Clients read the memo, which needs no worker. */
  publish(): void {
    const { succeeded, failed, cancelled, passed, active } = this.progress;
    this.isUnpublished = false;
    upsertMemo({ progress: { ...this.progress, active: [...active] } });
    const counts = `Dates: ${succeeded} succeeded, ${failed} failed, ${cancelled} cancelled, ${passed} already ran.`;
    setCurrentDetails([counts, ...active.map((date) => `Running: ${plainMarkdown(this.idOf(date))}`)].join('\n\n'));
  }

  async publishRegularly(): Promise<void> {
    for (;;) {
      await condition(() => this.isUnpublished);
      this.publish();
      await condition(() => false, PUBLISH_EVERY_MS, { summary: 'until the progress is next recorded' });
    }
  }

  conclude(): BackfillProgress {
    const { failed, cancelled, failedDates, refused } = this.progress;
    if (!failed && !cancelled) return this.progress;
    const ids = failedDates.map((date) => this.idOf(date)).join(', ');
    const cause = refused ? `; ${describeRefused(refused)}` : '';
    throw ApplicationFailure.nonRetryable(
      `runs that did not succeed: ${failed + cancelled} (${ids})${cause}`,
      'RunFailed',
    );
  }
}

/** Gives each date of a range its run, so many at a time. The runs are not its children, so they outlive a terminate. */
export async function sparkwrightBackfill(input: BackfillInput): Promise<BackfillProgress> {
  const backfill = new Backfill(input);
  void CancellationScope.nonCancellable(() => backfill.publishRegularly());
  try {
    await backfill.runAll();
  } catch (error) {
    if (!isCancellation(error)) throw error;
    await CancellationScope.nonCancellable(() => backfill.cancelActive());
    backfill.publish();
    throw new CancelledFailure('the backfill was cancelled');
  }
  backfill.publish();
  return backfill.conclude();
}

/** What a Temporal Schedule starts. It lasts as long as its run does, so that Temporal's overlap policy holds. */
export async function sparkwrightScheduled(input: ScheduledInput): Promise<BackfillProgress | null> {
  const { typedSearchAttributes, startTime } = workflowInfo();
  const firedAt = typedSearchAttributes.get({ name: 'TemporalScheduledStartTime', type: 'DATETIME' }) ?? startTime;
  const due = await activitiesOn({}, 'find the logical date').sparkwrightFiring({ at: firedAt.getTime() });
  if (!due) return null;
  const { firing, missed } = due;
  const { schedule } = input.template.pipeline;
  const mayOverlap = typeof schedule === 'object' && schedule.overlap === 'allow';
  return sparkwrightBackfill({
    ...input,
    firing,
    range: missed,
    listed: missed ? [] : [firing.date],
    redo: 'none',
    maxActive: mayOverlap ? (schedule.maxActive ?? 1) : 1,
  });
}
