// The state of one workflow's steps. The UI's table, `status` and `rerun` all read this.
import { own } from '../base/json.js';
import type { Abandoning } from '../protocol/abandon.js';
import type { ForeverInput } from '../protocol/batches.js';
import type { Failure } from '../protocol/failure.js';
import type { StepAction } from '../protocol/orders.js';
import { isUnfinished, unstartedStep, type Action, type StepReport } from '../protocol/report.js';
import type { RunInput } from '../protocol/run.js';
import type { Step } from '../steps/table.js';
import { endingOf, heldUpBy } from './by-hand.js';
import { resolveSteps } from './defaults.js';
import { hasBatches, wholeStepOf } from './fan-out.js';
import { GraphWalk, type Decided, type Graph } from './graph.js';
import { reduceStep, timedReport, type StepFact, type StepState } from './step-state.js';

/** Folds facts into each step's state with `reduceStep`, and works out which steps will never run. It does no I/O. */
export class RunState {
  /** In the pipeline's order. */
  readonly steps = new Map<string, StepState>();
  /** What people did to the run, oldest first. */
  readonly actions: Action[] = [];
  graph: Graph = {};
  /** By step, in the order in which they failed. */
  private readonly failures = new Map<string, Failure>();
  private walk: GraphWalk | undefined;

  /**
   * For a batch, a `forever` step's workflow, or a user's own. Each of its steps appears with its first fact, and has
   * `definition` unless that fact brings one.
   */
  constructor(private readonly definition: Step = {}) {}

  static ofRun({ pipeline, kept }: RunInput): RunState {
    const state = new RunState();
    const definitions = resolveSteps(pipeline);
    const omitted = new Set(kept?.omitted);
    for (const [name, definition] of Object.entries(definitions)) {
      const report = own(kept?.steps, name) ?? unstartedStep('pending');
      state.steps.set(name, {
        name,
        definition,
        hasBatches: hasBatches(definition),
        keptItems: own(kept?.items, name),
        report: omitted.has(name) ? { ...report, detail: 'its outputs were too large to take over' } : report,
      });
      if (report.error) state.failures.set(name, report.error);
    }
    state.actions.push(...(kept?.actions ?? []));
    state.graph = definitions;
    state.walk = new GraphWalk(definitions, kept?.steps);
    state.passOver(state.walk.start(), 0);
    return state;
  }

  static ofBatch({ step: name, request, resume }: ForeverInput): RunState {
    const state = new RunState(request.step);
    if (resume) {
      const report = { ...unstartedStep('running'), attempts: resume.number - 1 };
      state.steps.set(name, { ...state.step(name), report });
    }
    return state;
  }

  /** Of the step that failed first. */
  get firstFailure(): Failure | undefined {
    return this.failures.values().next().value;
  }

  step(name: string): StepState {
    return (
      this.steps.get(name) ?? { name, definition: this.definition, hasBatches: false, report: unstartedStep('pending') }
    );
  }

  /** Gives the step's report after the fact. `at` is in milliseconds since 1970. */
  apply(name: string, fact: StepFact, at: number): StepReport {
    const before = this.step(name);
    const after = reduceStep(before, fact, at);
    this.steps.set(name, after);
    const ending = after.held ? undefined : endingOf(after.report);
    const { error } = after.report;
    if (ending === 'failed' && error) this.failures.set(name, error);
    else this.failures.delete(name);
    const wasOpen = isUnfinished(before.report) || before.held !== undefined;
    // The walk has already counted the steps that it passed over.
    if (this.walk && ending && wasOpen && fact.type !== 'passed-over') this.passOver(this.walk.end(name, ending), at);
    return after.report;
  }

  /** The step that has the abandoned job. In a batch, each item is a step of its own. */
  stepOf({ step }: Abandoning): string | undefined {
    return [step, wholeStepOf(step)].find((name) => this.steps.has(name));
  }

  /** Takes in what a person did. `underWay` are the steps that had begun, which go on whatever comes of it. */
  act(action: StepAction, underWay: readonly string[], at: number): void {
    const { step: name, type } = action;
    this.actions.push(action);
    if (type === 'retry' || !isUnfinished(this.step(name).report)) {
      for (const reopened of [name, ...heldUpBy(this.graph, name, (other) => this.step(other).report)])
        this.apply(reopened, { type: 'reopened' }, at);
    }
    if (type !== 'retry') this.apply(name, { type: 'held', action }, at);
    this.walk = this.walkFromHere(underWay);
    this.passOver(this.walk.start(), at);
  }

  /** A walk that announces only the steps which have neither ended nor begun. */
  walkFromHere(underWay: Iterable<string>): GraphWalk {
    const begun = new Set(underWay);
    const ended: [string, { status: string }][] = [];
    for (const { name, report, held } of this.steps.values()) {
      const status = held ? undefined : endingOf(report);
      if (status) ended.push([name, { status }]);
      else if (held ?? report.status === 'cancelled') begun.add(name);
    }
    return new GraphWalk(this.graph, Object.fromEntries(ended), begun);
  }

  /** Lets the workflow's own word on each step win. It gives the steps of which the facts had said otherwise. */
  conclude(concluded: ReadonlyMap<string, Partial<StepReport> & Pick<StepReport, 'status'>>): string[] {
    const differing = [...concluded].filter(([name, { status }]) => this.step(name).report.status !== status);
    for (const [name, report] of differing) {
      const step = this.step(name);
      this.steps.set(name, {
        ...step,
        report: { ...unstartedStep(report.status), attempts: step.report.attempts, ...report },
      });
    }
    return differing.map(([name]) => name);
  }

  reports(): Record<string, StepReport> {
    return Object.fromEntries([...this.steps].map(([name, step]) => [name, timedReport(step)]));
  }

  private passOver(decisions: readonly Decided[], at: number): void {
    for (const [name, status] of decisions) if (status !== 'run') this.apply(name, { type: 'passed-over', status }, at);
  }
}
