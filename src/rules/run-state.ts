// The state of one workflow's steps. The UI's table, `status` and `rerun` all read this.
import { own } from '../base/json.js';
import type { Abandoning } from '../protocol/abandon.js';
import type { ForeverInput } from '../protocol/batches.js';
import type { Failure } from '../protocol/failure.js';
import { isUnfinished, unstartedStep, type StepReport } from '../protocol/report.js';
import type { RunInput } from '../protocol/run.js';
import type { Step } from '../steps/table.js';
import { wholeStepOf } from './abandon.js';
import { resolveSteps } from './defaults.js';
import { hasBatches } from './fan-out.js';
import { GraphWalk, type Decided } from './graph.js';
import { reduceStep, timedReport, type StepFact, type StepState } from './step-state.js';

/** Folds facts into each step's state with `reduceStep`, and works out which steps will never run. It does no I/O. */
export class RunState {
  /** In the pipeline's order. */
  readonly steps = new Map<string, StepState>();
  /** Of the step that failed first. */
  firstFailure: Failure | undefined;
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
    }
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
    const { status, error } = after.report;
    if (status === 'failed') this.firstFailure ??= error;
    const hasJustEnded =
      isUnfinished(before.report) && (status === 'succeeded' || status === 'failed' || status === 'skipped');
    // The walk has already counted the steps that it passed over.
    if (this.walk && hasJustEnded && fact.type !== 'passed-over') this.passOver(this.walk.end(name, status), at);
    return after.report;
  }

  /** The step that has the abandoned job. In a batch, each item is a step of its own. */
  stepOf({ step }: Abandoning): string | undefined {
    return [step, wholeStepOf(step)].find((name) => this.steps.has(name));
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
