// Goes through a run as workflows/run/walk-steps.ts does, with the same rules, and with no jobs and no waits.
import { readFileSync } from 'node:fs';
import { InvalidInputError, under, type Path } from '../base/errors.js';
import { own } from '../base/json.js';
import { answerOn, listItems, paramsOfChild, prepareChained } from '../config/evaluate-request.js';
import { prepareStep, unshipped, type PreparedStep } from '../config/prepare-step.js';
import { targetOfStep } from '../config/step-target.js';
import type { WorkerConfig } from '../config/worker-config.js';
import type { StepDefinition } from '../format/definition.js';
import { describeFolder } from '../project/local-folder.js';
import type { Review } from '../project/review.js';
import type { Attempt, JobResult, StepRequest } from '../protocol/attempt.js';
import type { Failure, FailureCode } from '../protocol/failure.js';
import { unstartedStep, type StepReport } from '../protocol/report.js';
import type { RunContext } from '../protocol/run.js';
import { childContext, failedChild, succeededChild } from '../rules/child-run.js';
import { describeFalse, isPerItem } from '../rules/conditions.js';
import { resolveSteps } from '../rules/defaults.js';
import { refusalOf } from '../rules/failures.js';
import { firstItemReports, gather, itemName, parseItemName, wholeStepOf } from '../rules/fan-out.js';
import { GraphWalk, type Decided } from '../rules/graph.js';
import { isDisruptionRetry, retryDelayMs } from '../rules/retries.js';
import { RunState } from '../rules/run-state.js';
import { stepRequest } from '../rules/step-request.js';
import { passedOver } from '../rules/step-state.js';
import { isLight } from '../steps/light/work.js';
import { isChained, type Step } from '../steps/table.js';
import { stepsOf } from '../templates/scope.js';
import type { AttemptOutcome, Outcomes } from './api.js';
import { resultOfOutcome } from './attempt-result.js';
import { checkOutcome, inFull } from './check-outcomes.js';

/** A step that fails so has a mistake in the pipeline or in the test, whatever its job would have done. */
const MISTAKES: (FailureCode | undefined)[] = ['invalid_input', 'missing_output', 'too_large'];

export interface Terms {
  review: Review;
  config: WorkerConfig;
  context: RunContext;
  target: string | undefined;
  outcomes: Outcomes;
  isStrict: boolean;
  /** The `pipeline` steps that led to this run. */
  parents: string[];
}

/** Of a step or an item that has started. */
export interface Start {
  rendered: StepDefinition;
  retryDelaysMs: number[];
  child?: SimulatedRun;
}

export class SimulatedRun {
  /** In the pipeline's order. */
  readonly reports = new Map<string, StepReport>();
  readonly starts = new Map<string, Start>();
  firstFailure: Failure | undefined;

  private constructor(readonly terms: Terms) {}

  static async of(terms: Terms): Promise<SimulatedRun> {
    const run = new SimulatedRun(terms);
    await run.walk();
    return run;
  }

  get status(): 'succeeded' | 'failed' | 'running' {
    if ([...this.reports.values()].some(({ status }) => status === 'running')) return 'running';
    return this.firstFailure ? 'failed' : 'succeeded';
  }

  /** Steps end in the order in which they started. So a step sees no outputs of one that would still run beside it. */
  private async walk(): Promise<void> {
    const steps = resolveSteps(this.terms.review.pipeline, this.terms.target);
    for (const name of Object.keys(steps)) this.reports.set(name, unstartedStep('pending'));
    const walk = new GraphWalk(steps);
    const underWay: [string, StepReport][] = [];
    const advance = async (decisions: Decided[]): Promise<void> => {
      for (const [name, decision] of decisions) {
        const step = steps[name] ?? {};
        if (decision === 'run') underWay.push([name, await this.perform(name, step)]);
        else this.reports.set(name, passedOver(step, decision));
      }
    };
    await advance(walk.start());
    for (const [name, report] of underWay) {
      this.reports.set(name, report);
      this.firstFailure ??= report.error;
      const { status } = report;
      if (status === 'succeeded' || status === 'failed' || status === 'skipped') await advance(walk.end(name, status));
    }
  }

  private requestOf(step: Step): StepRequest {
    return stepRequest(step, { context: this.terms.context, files: {} }, this.reports);
  }

  private async perform(name: string, step: Step): Promise<StepReport> {
    if (step.if !== undefined && !isPerItem(step)) {
      const request = this.requestOf({ if: step.if, target: step.target });
      const asked = { ...request, hasTarget: !isChained(step), isLight: isLight(step) };
      const { holds, problems } = answerOn(this.terms.config, asked);
      if (holds) return this.perform(name, { ...step, if: undefined });
      return this.endUnstarted(
        name,
        holds === false ? { outcome: 'skipped', warning: describeFalse(step) } : refusalOf(problems),
      );
    }
    return step.forEach === undefined ? this.execute(name, this.requestOf(step)) : this.fanOut(name, step);
  }

  private async fanOut(name: string, step: Step): Promise<StepReport> {
    const list = listItems(this.terms.config, this.requestOf(step));
    if ('outcome' in list) return this.endUnstarted(name, list);
    const items = firstItemReports(list);
    for (const key of Object.keys(this.terms.outcomes)) {
      const named = parseItemName(key);
      if (named?.step === name && (named.index >= items.length || key !== itemName(name, named.index)))
        throw this.mistake(['outcomes', key], `there is no such item: "${name}" has ${items.length}, counted from 0`);
    }
    const forItem = this.requestOf({ ...step, forEach: undefined, if: undefined });
    for (const [index, { item, status }] of items.entries()) {
      if (status !== 'pending') continue;
      const context = { ...forItem.context, item: { index, value: item } };
      items[index] = { item, ...(await this.execute(itemName(name, index), { ...forItem, context })) };
    }
    return this.checked(name, gather(name, items));
  }

  private async execute(name: string, request: StepRequest): Promise<StepReport> {
    const { step } = request;
    const prepared = this.prepare(name, request);
    if (prepared.problems.length) return this.endUnstarted(name, refusalOf(prepared.problems));
    const start: Start = { rendered: prepared.rendered, retryDelaysMs: [] };
    this.starts.set(name, start);
    const state = new RunState(step);
    for (let number = 1, excused = 0; ; number++) {
      const attempt = { ...this.attemptOf(name, number), excused };
      state.apply(name, { type: 'attempt-started', attempt }, 0);
      const outcome = await this.outcomeOf(attempt, start, request);
      const result =
        (step.pipeline && (await this.runChild(name, prepared, outcome, start))) ?? resultOfOutcome(step, outcome);
      const report = state.apply(name, { type: 'attempt-ended', attempt, result }, 0);
      if (step.forever) {
        // It would be restarted without end, so it is left running once its outcomes are used up.
        const given = own(this.terms.outcomes, name);
        if (report.status === 'running' && Array.isArray(given) && number < given.length) continue;
        return this.checked(name, report);
      }
      const delayMs = retryDelayMs(step, attempt, result);
      if (delayMs === undefined) return this.checked(name, report);
      start.retryDelaysMs.push(delayMs);
      if (isDisruptionRetry(step, attempt, result)) excused++;
    }
  }

  private prepare(name: string, request: StepRequest): PreparedStep {
    const { config, review } = this.terms;
    const { step, context, outputs } = request;
    if (isChained(step)) return prepareChained(config, request);
    const target = targetOfStep(config, step);
    const prepared = prepareStep(step, context, {
      target,
      steps: stepsOf(outputs),
      written: own(review.pipeline.steps, wholeStepOf(name)),
      sizeOf: (file) => review.files.get(file)?.size,
      folderOf(file) {
        const folder = review.files.get(file)?.folder;
        return folder && describeFolder(folder);
      },
      textOf(file) {
        const found = review.files.get(file);
        return found && !found.folder ? readFileSync(found.path, 'utf8') : undefined;
      },
    });
    const absent = prepared.files.filter(({ file }) => !review.files.has(file));
    const onTarget = target && own(config.targets, target.name) && { target: target.name };
    const rendered = { ...prepared.rendered, ...onTarget };
    return { ...prepared, rendered, problems: [...prepared.problems, ...absent.map(unshipped)] };
  }

  private async outcomeOf({ step: key, number }: Attempt, start: Start, request: StepRequest): Promise<AttemptOutcome> {
    const { outcomes, review, isStrict } = this.terms;
    const name = wholeStepOf(key);
    const given = own(outcomes, key) ?? own(outcomes, name) ?? {};
    if (Array.isArray(given)) return inFull(given[Math.min(number, given.length) - 1] ?? {});
    if (typeof given !== 'function') return inFull(given);
    const { item } = request.context;
    const outcome = await given({ attempt: number, step: start.rendered, item: item?.value, index: item?.index });
    const problems = checkOutcome(review, name, outcome, isStrict);
    if (problems.length) throw new InvalidInputError(under([...this.terms.parents, 'outcomes', key], problems));
    return inFull(outcome);
  }

  /** Gives nothing if the other pipeline is not simulated: the step does not wait, or the test says how it ends. */
  private async runChild(
    name: string,
    prepared: PreparedStep,
    { ends, outputs, outcomes = {} }: AttemptOutcome,
    start: Start,
  ): Promise<JobResult | undefined> {
    const { terms } = this;
    const review = terms.review.children[name] as Review;
    const given = paramsOfChild(prepared, review.pipeline);
    start.child = undefined;
    if ('outcome' in given) return given;
    if (prepared.step.pipeline?.wait === false || ends || outputs) return undefined;
    const runId = `${terms.context.runId}/${name}`;
    const context = childContext(terms.context, review.pipeline, runId, given.params);
    const child = await SimulatedRun.of({ ...terms, review, context, outcomes, parents: [...terms.parents, name] });
    start.child = child;
    if (child.status === 'running')
      throw this.mistake(
        ['steps', name],
        'its pipeline has a "forever" step and never ends; give this step an outcome',
      );
    return child.firstFailure
      ? failedChild(runId, child.firstFailure)
      : succeededChild(Object.fromEntries(child.reports));
  }

  private attemptOf(step: string, number: number): Attempt {
    const { runId } = this.terms.context;
    return { version: 1, key: '', step, number, runId, firstExecutionId: '', executionId: '', secrets: [] };
  }

  /** A skip counts as no attempt. */
  private endUnstarted(name: string, result: JobResult): StepReport {
    const attempt = this.attemptOf(name, result.outcome === 'skipped' ? 0 : 1);
    return this.checked(name, new RunState().apply(name, { type: 'attempt-ended', attempt, result }, 0));
  }

  private checked(name: string, report: StepReport): StepReport {
    const { error } = report;
    if (this.terms.isStrict && error && MISTAKES.includes(error.code)) throw this.mistake(['steps', name], error.cause);
    return report;
  }

  private mistake(path: Path, message: string): InvalidInputError {
    return new InvalidInputError([{ path: [...this.terms.parents, ...path], message }]);
  }
}
