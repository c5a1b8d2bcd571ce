// Reads a run's state from its history, so it needs no worker. It turns events into facts for the workflow's own reducer.
import type { Client } from '@temporalio/client';
import type { Problem } from '../../base/errors.js';
import type { Abandoning } from '../../protocol/abandon.js';
import { STEP_ACTIVITIES, type StepActivity } from '../../protocol/activities.js';
import type { BoundAttempt, JobResult } from '../../protocol/attempt.js';
import { STEP_WORKFLOWS, type ForeverInput, type ItemsResult, type LostBatch } from '../../protocol/batches.js';
import { CONCLUSION_MEMO, readConclusion } from '../../protocol/conclusion.js';
import type { Answer } from '../../protocol/orders.js';
import type { PoolChoice } from '../../protocol/pools.js';
import { isUnfinished, type RunReport } from '../../protocol/report.js';
import type { RunInput } from '../../protocol/run.js';
import { lostBatch, salvaged } from '../../rules/fan-out.js';
import { RunState } from '../../rules/run-state.js';
import type { StepFact, StepState } from '../../rules/step-state.js';
import { runsAs } from '../../steps/table.js';
import { signalledAbandon } from './abandons.js';
import { BatchReader, JobCallReader, type Batch, type JobCall } from './calls.js';
import { findWorkflow } from './describe.js';
import { decodeFirst, executionOf, historyPages, millisOf, type Execution, type HistoryEvent } from './events.js';
import { placeWaitAfter, type PlaceWait } from './place-wait.js';
import { runEndOf, type RunEnd } from './run-end.js';
import { describeUnknowns, unknownIn } from './unknowns.js';

/** What the history says of a step besides its state. */
interface Traces {
  /** The attempts that had a job, by number, with their results. */
  jobs: Map<number, { attempt: BoundAttempt; result?: JobResult }>;
  /** The activity whose result will count. One that the workflow has cancelled no longer does. */
  activityId?: string;
  /** The pool that it has joined, until it does something else. */
  queued?: { poolId: string; key: string; pool: PoolChoice };
  /** Of a `forEach` or `forever` step. */
  batches: Batch[];
}

export type TrackedStep = Traces & Pick<StepState, 'definition' | 'report'>;

type Run = Omit<RunReport, 'steps'>;
type StepCall = Extract<JobCall, { name: StepActivity }>;

const OUTCOMES: readonly unknown[] = ['succeeded', 'skipped', 'failed', 'cancelled'] satisfies JobResult['outcome'][];
const isStepCall = (call: JobCall): call is StepCall => STEP_ACTIVITIES.some((name) => name === call.name);

export class RunTracker {
  /** Undefined if the workflow is not a pipeline. */
  input: RunInput | undefined;
  /** What a worker found wrong with the run's input. */
  problems: Problem[] | undefined;
  /** When a worker last finished one of the run's activities, in milliseconds. */
  workedAt = 0;
  placeWait: PlaceWait | undefined;
  /** Only this class changes it. */
  state = new RunState();
  private run: Run;
  private readonly traces = new Map<string, Traces>();
  /** What in the history this version does not know. */
  private readonly unknowns = new Set<string>();
  private readonly calls: JobCallReader;
  private readonly batches: BatchReader;
  private storedConclusion: unknown;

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

  /** What a batch that was ended from outside had done by then. */
  static async salvage(client: Client, batch: LostBatch): Promise<ItemsResult> {
    const found = await findWorkflow(client, batch);
    return salvaged(batch, found ? (await RunTracker.of(client, executionOf(found))).report().steps : {});
  }

  get isClosed(): boolean {
    return this.run.endedAt !== undefined;
  }

  get isUnderstood(): boolean {
    return this.unknowns.size === 0;
  }

  get openBatches(): Batch[] {
    return [...this.batches.open.values()];
  }

  get stepNames(): string[] {
    return [...this.state.steps.keys()];
  }

  get steps(): TrackedStep[] {
    return [...this.state.steps.values()].map((step) => ({ ...step, ...this.tracesOf(step.name) }));
  }

  step(name: string): TrackedStep | undefined {
    const step = this.state.steps.get(name);
    return step && { ...step, ...this.tracesOf(name) };
  }

  report(): RunReport {
    return {
      ...this.run,
      ...(!this.isUnderstood && { notUnderstood: describeUnknowns([...this.unknowns]) }),
      ...(this.state.actions.length > 0 && { actions: [...this.state.actions] }),
      steps: this.state.reports(),
    };
  }

  /** The events must come in order. */
  async read(events: readonly HistoryEvent[]): Promise<void> {
    for (const event of events) {
      const at = millisOf(event.eventTime);
      if (event.workflowExecutionStartedEventAttributes) await this.onStart(event, at);
      if (event.workflowTaskCompletedEventAttributes) this.run.status = 'running';
      if (event.activityTaskCompletedEventAttributes) this.workedAt = at;
      this.placeWait = await placeWaitAfter(this.client, this.placeWait, event);
      const unknown = unknownIn(event, this.input !== undefined);
      if (unknown) this.unknowns.add(unknown);

      const cancelled = this.calls.cancelledBy(event);
      if (cancelled && isStepCall(cancelled)) this.onCancel(cancelled);
      const call = await this.calls.read(event);
      if (call && isStepCall(call)) this.onCall(call, at);
      if (call?.name === 'sparkwrightSalvage' && call.result) this.onSalvage(call.request, call.result, at);
      const abandoning = await signalledAbandon(this.client, event);
      if (abandoning) this.onAbandon(abandoning, at);
      const batch = await this.batches.read(event);
      if (batch) await this.onBatch(batch, at);
      const answer = event.workflowExecutionUpdateCompletedEventAttributes?.outcome?.success;
      if (answer && this.input) this.onAnswer(await decodeFirst<Partial<Answer> | undefined>(this.client, answer), at);

      const memo = event.workflowPropertiesModifiedEventAttributes?.upsertedMemo?.fields?.[CONCLUSION_MEMO];
      if (memo && this.input) this.storedConclusion = await decodeFirst(this.client, { payloads: [memo] });
      const end = await runEndOf(this.client, event);
      if (end) await this.onEnd(end, event, at);
    }
  }

  private tracesOf(name: string): Traces {
    const traces = this.traces.get(name) ?? { jobs: new Map(), batches: [] };
    this.traces.set(name, traces);
    return traces;
  }

  private async onStart({ workflowExecutionStartedEventAttributes: started }: HistoryEvent, at: number): Promise<void> {
    const type = started?.workflowType?.name ?? this.run.pipeline;
    const startedAt = new Date(at).toISOString();
    this.run = { ...this.run, pipeline: type, logicalDate: startedAt, startedAt };
    if (!STEP_WORKFLOWS.includes(type)) return;
    const input = await decodeFirst<RunInput | ForeverInput>(this.client, started?.input);
    const { version } = input as { version: unknown };
    if (version !== 1) {
      this.unknowns.add(`input of version ${String(version)}`);
    } else if ('request' in input) {
      this.state = RunState.ofBatch(input);
    } else {
      this.input = input;
      this.run = { ...this.run, pipeline: input.pipeline.name, logicalDate: input.context.logicalDate };
      if (input.kept?.number) this.run.execution = input.kept.number;
      this.state = RunState.ofRun(input);
      for (const { name, definition } of this.state.steps.values())
        if (!runsAs(definition)) this.unknowns.add(`the kind of the step "${name}"`);
    }
  }

  private onAbandon(abandoning: Abandoning, at: number): void {
    const name = this.state.stepOf(abandoning);
    if (name !== undefined) this.state.apply(name, { type: 'abandoned', abandoning }, at);
    for (const { attempt, result } of this.traces.get(abandoning.step)?.jobs.values() ?? [])
      if (result && attempt.key === abandoning.key) result.abandoned = abandoning.stamp;
  }

  private onAnswer({ version, action, underWay = [] }: Partial<Answer> = {}, at: number): void {
    if (version !== 1) this.unknowns.add('the result of an update');
    else if (action) this.state.act(action, underWay, at);
  }

  private onCancel({ request, activityId }: StepCall): void {
    const traces = this.tracesOf(request.attempt.step);
    if (traces.activityId === activityId) traces.activityId = undefined;
  }

  private onCall(call: StepCall, at: number): void {
    const { attempt } = call.request;
    const traces = this.tracesOf(attempt.step);
    const apply = (fact: StepFact): unknown => this.state.apply(attempt.step, fact, at);
    if (call.result === undefined) {
      traces.activityId = call.activityId;
      traces.queued = undefined;
      const definition = call.name === 'sparkwrightJob' ? call.request.step : undefined;
      if (call.name === 'sparkwrightJoinPool') apply({ type: 'queued', pool: call.request.pool });
      else apply({ type: 'attempt-started', attempt, definition });
      if (call.name === 'sparkwrightStop') apply({ type: 'stopping' });
      if (call.name === 'sparkwrightJob' || call.name === 'sparkwrightStop')
        traces.jobs.set(attempt.number, { attempt: call.request.attempt });
      return;
    }
    if (call.activityId !== traces.activityId) return;
    if (call.name === 'sparkwrightJoinPool' && 'poolId' in call.result)
      traces.queued = { poolId: call.result.poolId, key: call.request.ticket.key, pool: call.request.pool };
    if ('items' in call.result) apply({ type: 'items-listed', list: call.result });
    if (!('outcome' in call.result)) return;
    const { result } = call;
    traces.activityId = undefined;
    const job = traces.jobs.get(attempt.number);
    if (job && !attempt.isByHand) job.result = result;
    if (OUTCOMES.includes(result.outcome)) apply({ type: 'attempt-ended', attempt, result });
    else this.unknowns.add(`the outcome "${result.outcome}"`);
  }

  private async onBatch(batch: Batch, at: number): Promise<void> {
    const { workflowId, input, results } = batch;
    if (!results) {
      this.tracesOf(input.step).batches.push(batch);
      this.state.apply(input.step, { type: 'batch-started' }, at);
      return;
    }
    // The workflow salvages it too, but may be terminated before it has.
    const isLost = results === 'lost' && input.items.length > 0;
    const end = isLost ? await RunTracker.salvage(this.client, lostBatch(workflowId, input)) : results;
    this.state.apply(input.step, { type: 'batch-ended', input, end }, at);
  }

  /** This record outlasts the batch's own history, which Temporal forgets first. */
  private onSalvage({ step, workflowId }: LostBatch, end: ItemsResult, at: number): void {
    const batch = this.tracesOf(step).batches.find((candidate) => candidate.workflowId === workflowId);
    if (batch) this.state.apply(step, { type: 'batch-ended', input: batch.input, end }, at);
  }

  private async onEnd(end: RunEnd, event: HistoryEvent, at: number): Promise<void> {
    for (const [name, { report, held }] of this.state.steps) {
      if (!isUnfinished(report) && !held) continue;
      const traces = this.tracesOf(name);
      const mayBeRunning =
        [...traces.jobs.values()].some(({ result }) => !result) ||
        this.openBatches.some(({ input }) => input.step === name);
      this.state.apply(name, { type: 'cut-short', mayBeRunning }, at);
      traces.activityId = undefined;
    }
    this.problems = end.problems;
    // A worker refused the input, so nothing ran that could be misread.
    if (end.problems) this.unknowns.clear();
    const { firstFailure } = this.state;
    const { status, failure } = end;
    const error =
      failure?.code === 'step_failed' && firstFailure
        ? { ...firstFailure, code: failure.code, message: failure.message }
        : failure;
    this.run = { ...this.run, status, endedAt: new Date(at).toISOString(), ...(error && { error }) };
    if (this.input) await this.conclude(end.conclusion ?? this.storedConclusion, event);
  }

  /** A run that was terminated, or whose worker was of version 0.1.0, may have no conclusion. */
  private async conclude(stored: unknown, event: HistoryEvent): Promise<void> {
    const completed = event.workflowExecutionCompletedEventAttributes;
    let concluded: Parameters<RunState['conclude']>[0] = new Map();
    if (completed) {
      concluded = new Map(Object.entries((await decodeFirst<RunReport>(this.client, completed.result)).steps));
    } else if (stored !== undefined) {
      const statuses = readConclusion(stored, this.stepNames);
      if (statuses) concluded = new Map([...statuses].map(([name, status]) => [name, { status }]));
      else this.unknowns.add("the workflow's conclusion");
    }
    for (const name of this.state.conclude(concluded)) this.unknowns.add(`how the step "${name}" ended`);
  }
}
