import { CancellationScope } from '@temporalio/workflow';
import { LIMITS } from '../../base/limits.js';
import type { Answer } from '../../protocol/orders.js';
import { REPLAY } from '../../protocol/replay.js';
import { isUnfinished } from '../../protocol/report.js';
import type { RunInput } from '../../protocol/run.js';
import { endingOf } from '../../rules/by-hand.js';
import { resolveSteps } from '../../rules/defaults.js';
import { GraphWalk, type Decided } from '../../rules/graph.js';
import type { RunState } from '../../rules/run-state.js';
import { passedOver } from '../../rules/step-state.js';
import { isLight } from '../../steps/light/work.js';
import { isChained, isWorkerSensor, type Step } from '../../steps/table.js';
import { confirmLastJobStopped, refuseBesideJob, settleByHand } from '../step/by-hand.js';
import { tearDownUnneeded } from '../step/clean-up.js';
import type { StepContext } from '../step/step.js';
import { hasUnconfirmedJob } from '../step/unconfirmed.js';
import { recordFact } from '../ui/board.js';
import { performerOf, type Reports } from './perform.js';
import { StepScope } from './step-scope.js';

/** Runs each step when its turn comes. One more `await` on that path would change the order of stored histories. */
export class StepWalker {
  readonly state: RunState;
  readonly scope = CancellationScope.current();
  isOver = false;
  private readonly steps: Record<string, Step>;
  private readonly reports: Reports;
  private readonly scopes = new Map<string, StepScope>();
  /** Steps that were retried while they waited for their own next attempt. */
  private readonly restarts = new Set<string>();
  private walk: GraphWalk;
  private ready: string[] = [];
  private openOrders = 0;
  private finish?: { resolve: (reports: Reports) => void; reject: (error: unknown) => void };

  /** `running` is given the names of the steps that are under way. */
  constructor(
    private readonly input: RunInput,
    private readonly context: StepContext,
    readonly running: Set<string>,
  ) {
    this.state = context.state;
    this.steps = resolveSteps(input.pipeline, input.target);
    this.walk = new GraphWalk(this.steps, input.kept?.steps);
    this.reports = new Map(Object.entries(input.kept?.steps ?? {}));
  }

  /** A step's state can end a little before the step does, while it records its result for older clients. */
  get isInStepWithState(): boolean {
    return [...this.running].every((name) => {
      const { report, held } = this.state.step(name);
      return held !== undefined || isUnfinished(report);
    });
  }

  start(): Promise<Reports> {
    return new Promise((resolve, reject) => {
      this.finish = { resolve, reject };
      this.advance(this.walk.start());
    });
  }

  /** Keeps the run open until `closeOrder`. */
  openOrder(): void {
    this.openOrders++;
  }

  /** Carries out the order's action, if it led to one. The run's state has it already. */
  closeOrder({ action, underWay = [] }: Partial<Answer> = {}): void {
    this.openOrders--;
    if (!action) {
      this.advance([]);
      return;
    }
    for (const { name, report, held } of this.state.steps.values()) {
      if (held ?? isUnfinished(report)) this.reports.delete(name);
      else if (!this.running.has(name)) this.reports.set(name, { ...report, items: undefined });
    }
    this.walk = this.state.walkFromHere(this.running);
    this.ready = [];
    const { type, step } = action;
    if (underWay.includes(step)) {
      if (type === 'retry') this.restarts.add(step);
      this.scopes.get(step)?.cancel();
    } else if (type !== 'retry') {
      this.begin(step);
    }
    this.advance(this.walk.start());
  }

  private advance(decisions: Decided[]): void {
    const { steps, reports, ready, running } = this;
    const priorityOf = (name: string): number => steps[name]?.priority ?? REPLAY.stepDefaults.priority;
    for (const [name, decision] of decisions) {
      if (decision === 'run') ready.push(name);
      else reports.set(name, passedOver(steps[name] ?? {}, decision));
    }
    if (decisions.length) ready.sort((a, b) => priorityOf(b) - priorityOf(a));
    const room = this.scope.consideredCancelled ? 0 : LIMITS.runningSteps - running.size;
    for (const name of ready.splice(0, room)) this.begin(name);
    this.isOver = !running.size && !this.openOrders;
    tearDownUnneeded(() => (this.isOver ? [] : this.targetsNeeded()));
    if (this.isOver) this.finish?.resolve(reports);
  }

  private targetsNeeded(): (string | undefined)[] {
    return Object.entries(this.steps).flatMap(([name, step]) =>
      this.reports.has(name) || isChained(step) || isLight(step) || isWorkerSensor(step) ? [] : [step.target],
    );
  }

  private begin(name: string): void {
    const scope = new StepScope(this.scope);
    this.running.add(name);
    this.scopes.set(name, scope);
    scope.run(() => this.run(name)).catch((error: unknown) => this.finish?.reject(error));
  }

  private async run(name: string): Promise<void> {
    const { input, context, state, reports } = this;
    const step = this.steps[name] ?? {};
    if (hasUnconfirmedJob(name) && state.step(name).held?.type !== 'cancel') await confirmLastJobStopped(name);
    let { report } = state.step(name);
    if (!state.step(name).held) {
      report = await (hasUnconfirmedJob(name)
        ? refuseBesideJob(context, name)
        : performerOf(step)(input, context, name, step, reports));
    }
    const { held } = state.step(name);
    if (held) report = await settleByHand(context, held, report);
    if (this.restarts.delete(name) && !held && !this.scope.consideredCancelled) {
      recordFact(state, name, { type: 'reopened' });
      this.begin(name);
      return;
    }
    reports.set(name, { ...report, items: undefined });
    this.running.delete(name);
    this.scopes.delete(name);
    const ending = endingOf(report);
    this.advance(ending ? this.walk.end(name, ending) : []);
  }
}
