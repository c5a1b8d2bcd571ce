import type { Client } from '@temporalio/client';
import type { Problem } from '../../base/errors.js';
import { own, type Json } from '../../base/json.js';
import type { Attempt, BoundAttempt, JobResult } from '../../protocol/attempt.js';
import type { ItemsResult, LostBatch } from '../../protocol/batches.js';
import { describePoolWait } from '../../protocol/pools.js';
import type { RunReport, StepReport } from '../../protocol/report.js';
import { PIPELINE_WORKFLOW, type RunInput } from '../../protocol/run.js';
import { resolveSteps } from '../../rules/defaults.js';
import { endedStep, unstartedStep } from '../../rules/failures.js';
import {
  describeItems,
  firstItemReports,
  gather,
  lostBatch,
  recordBatch,
  reportFrom,
  salvaged,
} from '../../rules/fan-out.js';
import { GraphWalk } from '../../rules/graph.js';
import { describeRestart, describeRetry, isRestarted, retryDelayMs } from '../../rules/retries.js';
import type { Step } from '../../steps/table.js';
import { BatchReader, JobCallReader, type Batch, type JobCall } from './calls.js';
import { findWorkflow } from './describe.js';
import { decodeFirst, historyPages, millisOf, type Execution, type HistoryEvent } from './events.js';
import { runEndOf, type RunEnd } from './run-end.js';

interface TrackedStep {
  report: StepReport;
  definition?: Step;
  /** The attempts that had a job, by number, with their results. */
  jobs: Map<number, { attempt: BoundAttempt; result?: JobResult }>;
  /** The activity whose result will count. Once a stop is under way, the watcher's no longer does. */
  activityId?: string;
  /** Of a `forEach` or `forever` step. */
  batches: Batch[];
}

/** Rebuilds a run's state from its history, with the rules that the workflow uses. So it needs no worker. */
export class RunTracker {
  readonly steps = new Map<string, TrackedStep>();
  /** Undefined if the workflow is not a pipeline. */
  input: RunInput | undefined;
  /** What a worker found wrong with the run's input. */
  problems: Problem[] | undefined;
  /** When a worker last finished one of the run's activities, in milliseconds. */
  workedAt = 0;
  private readonly calls: JobCallReader;
  private readonly batches: BatchReader;
  private run: Omit<RunReport, 'steps'>;
  private walk: GraphWalk | undefined;

  constructor(
    private readonly client: Client,
    id: string,
  ) {
    this.calls = new JobCallReader(client);
    this.batches = new BatchReader(client);
    this.run = { id, pipeline: '', status: 'pending', logicalDate: '' };
  }

  static async of(client: Client, execution: Execution): Promise<RunTracker> {
    const tracker = new RunTracker(client, execution.workflowId);
    for await (const events of historyPages(client, execution)) await tracker.read(events);
    return tracker;
  }

  static async salvage(client: Client, batch: LostBatch): Promise<ItemsResult> {
    const found = await findWorkflow(client, batch);
    return salvaged(batch, found ? (await RunTracker.of(client, found)).report().steps : {});
  }

  get isClosed(): boolean {
    return this.run.endedAt !== undefined;
  }

  get openBatches(): Batch[] {
    return [...this.batches.open.values()];
  }

  report(): RunReport {
    return { ...this.run, steps: Object.fromEntries([...this.steps].map(([name, { report }]) => [name, report])) };
  }

  async read(events: readonly HistoryEvent[]): Promise<void> {
    for (const event of events) {
      const time = (): string => new Date(millisOf(event.eventTime)).toISOString();
      if (event.workflowExecutionStartedEventAttributes) await this.onStart(event, time());
      if (event.workflowTaskCompletedEventAttributes) this.run.status = 'running';
      if (event.activityTaskCompletedEventAttributes) this.workedAt = millisOf(event.eventTime);
      const call = await this.calls.read(event);
      if (call) this.onCall(call, time());
      const batch = await this.batches.read(event);
      if (batch?.results === 'lost' && batch.input.items.length)
        batch.results = await RunTracker.salvage(this.client, lostBatch(batch.workflowId, batch.input));
      if (batch) this.onBatch(batch, time());
      const end = await runEndOf(this.client, event);
      if (end) this.close(end, time());
    }
  }

  private async onStart(
    { workflowExecutionStartedEventAttributes: started }: HistoryEvent,
    time: string,
  ): Promise<void> {
    const type = started?.workflowType?.name ?? '';
    this.run = { ...this.run, pipeline: type, logicalDate: time, startedAt: time };
    if (type !== PIPELINE_WORKFLOW) return;
    const { pipeline, context, kept } = (this.input = await decodeFirst<RunInput>(this.client, started?.input));
    this.run = { ...this.run, pipeline: pipeline.name, logicalDate: context.logicalDate };
    const steps = resolveSteps(pipeline);
    for (const [name, definition] of Object.entries(steps)) this.step(name).definition = definition;
    for (const [name, report] of Object.entries(kept?.steps ?? {})) this.step(name).report = report;
    for (const name of kept?.omitted ?? [])
      this.step(name).report = { ...this.step(name).report, detail: 'its outputs were too large to take over' };
    this.walk = new GraphWalk(steps, kept?.steps);
    this.recordUnstarted(this.walk.start());
  }

  private step(name: string): TrackedStep {
    const step = this.steps.get(name) ?? { report: unstartedStep('pending'), jobs: new Map(), batches: [] };
    this.steps.set(name, step);
    return step;
  }

  private onCall(call: JobCall, time: string): void {
    if (call.name === 'sparkwrightRelease' || call.name === 'sparkwrightTearDown') return;
    const { attempt } = call.request;
    const step = this.step(attempt.step);
    if (call.result !== undefined) {
      if (call.activityId !== step.activityId) return;
      if ('outcome' in call.result) this.onResult(step, attempt, call.result, time);
      else if ('items' in call.result) this.onItems(attempt.step, call.result.items, time);
      return;
    }
    step.activityId = call.activityId;
    if (call.name === 'sparkwrightJoinPool') {
      step.report = { ...step.report, detail: describePoolWait(call.request.pool) };
      return;
    }
    // A fan-out only asks where its cluster will be.
    if (step.report.items) return;
    const startedAt = step.report.startedAt ?? time;
    step.report = {
      status: 'running',
      attempts: attempt.number,
      ...(attempt.key && { jobId: attempt.key }),
      outputs: {},
      startedAt,
    };
    if (call.name === 'sparkwrightStop') step.report.detail = 'being stopped';
    if (call.name === 'sparkwrightChildParams') step.report.detail = `runs ${attempt.key}`;
    if (call.name === 'sparkwrightJob') step.definition = call.request.step;
    if (call.name === 'sparkwrightJob' || call.name === 'sparkwrightStop')
      step.jobs.set(attempt.number, { attempt: call.request.attempt });
  }

  private onResult(step: TrackedStep, attempt: Attempt, result: JobResult, time: string): void {
    const job = step.jobs.get(attempt.number);
    if (job) job.result = result;
    step.activityId = undefined;
    const definition = step.definition ?? {};
    if (job && isRestarted(definition, result)) {
      step.report = { ...step.report, detail: describeRestart(attempt, result) };
      return;
    }
    const isRetried = definition.forEach === undefined && !definition.forever;
    const delayMs = isRetried ? retryDelayMs(definition, attempt, result) : undefined;
    if (delayMs === undefined) this.end(attempt.step, endedStep(attempt, result), time);
    else step.report = { ...step.report, detail: describeRetry(attempt, result, delayMs) };
  }

  private onItems(name: string, values: Json[], time: string): void {
    this.step(name).report.items = firstItemReports(values, own(this.input?.kept?.items, name));
    this.tally(name, time);
  }

  private onBatch(batch: Batch, time: string): void {
    const { step: name } = batch.input;
    const step = this.step(name);
    if (!batch.results) {
      step.batches.push(batch);
      if (step.definition?.forever) step.report = { ...unstartedStep('running'), startedAt: time };
      return;
    }
    if (step.definition?.forever) {
      this.end(name, reportFrom(batch.results, name), time);
      return;
    }
    const items = [...(step.report.items ?? [])];
    recordBatch(items, batch.input, batch.results);
    step.report = { ...step.report, items };
    this.tally(name, time);
  }

  private tally(name: string, time: string): void {
    const step = this.step(name);
    const { items = [] } = step.report;
    if (items.some(({ status }) => status === 'pending'))
      step.report = { ...step.report, detail: describeItems(items) };
    else this.end(name, gather(name, items), time);
  }

  private end(name: string, report: StepReport, endedAt: string): void {
    const step = this.step(name);
    const { status } = report;
    step.report = { ...report, startedAt: step.report.startedAt, endedAt };
    if (status === 'succeeded' || status === 'failed' || status === 'skipped')
      this.recordUnstarted(this.walk?.end(name, status));
  }

  private recordUnstarted(decisions: ReturnType<GraphWalk['start']> = []): void {
    for (const [name, decision] of decisions) if (decision !== 'run') this.step(name).report = unstartedStep(decision);
  }

  private close({ status, message, problems }: RunEnd, endedAt: string): void {
    this.problems = problems;
    this.run = { ...this.run, status, endedAt, ...(message !== undefined && { error: { message } }) };
    for (const [name, step] of this.steps) {
      const { report, jobs } = step;
      if (report.status !== 'running' && report.status !== 'pending') continue;
      const isUnconfirmed =
        [...jobs.values()].some(({ result }) => !result) || this.openBatches.some(({ input }) => input.step === name);
      const detail = isUnconfirmed ? "the job may still be running until the run's guard has stopped it" : undefined;
      const items = report.items?.map((item) =>
        item.status === 'pending' ? { ...item, status: 'cancelled' as const } : item,
      );
      step.report = {
        ...report,
        status: 'cancelled',
        detail,
        endedAt: report.startedAt && endedAt,
        ...(items && { items }),
      };
      step.activityId = undefined;
    }
  }
}
