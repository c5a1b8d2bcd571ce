import { CancellationScope, isCancellation, patched } from '@temporalio/workflow';
import { LIMITS } from '../../base/limits.js';
import type { JobResult, StepRequest } from '../../protocol/attempt.js';
import { REPLAY } from '../../protocol/replay.js';
import { unstartedStep, type StepReport } from '../../protocol/report.js';
import type { RunInput } from '../../protocol/run.js';
import { resolveSteps } from '../../rules/defaults.js';
import { refusalOf } from '../../rules/failures.js';
import { GraphWalk, type Decided } from '../../rules/graph.js';
import { maskedReads, stepRequest } from '../../rules/step-request.js';
import { isChained, runsAs, type Step } from '../../steps/table.js';
import { fanOut } from '../fan-out/fan-out.js';
import { runForever } from '../fan-out/forever.js';
import { recordResult } from '../runtime.js';
import { childRunner, waitRunner } from '../step/chains.js';
import { tearDownUnneeded } from '../step/clean-up.js';
import { attemptOf, executeStep, failStep, jobRunner, type AttemptRunner, type StepContext } from '../step/step.js';
import { recordFact } from '../ui/board.js';

export type Reports = Map<string, StepReport>;

function runnerFor(input: RunInput, name: string, step: Step): AttemptRunner {
  switch (runsAs(step) ?? 'job') {
    case 'job':
    case 'program':
    case 'attachment':
      return jobRunner(input.pipeline.name, name);
    case 'child':
      return childRunner(input, name);
    case 'wait':
      return waitRunner;
  }
}

function perform(
  input: RunInput,
  stepContext: StepContext,
  name: string,
  step: Step,
  reports: Reports,
): Promise<StepReport> {
  const request = stepRequest(step, input, reports);
  const masked = maskedReads(step, reports);
  if (masked.length && patched('masked-outputs')) return refuseStep(stepContext, name, request, refusalOf(masked));
  if (step.forever) return runForever(stepContext, name, request);
  if (step.forEach === undefined) return executeStep(stepContext, name, request, runnerFor(input, name, step));
  const forItem = stepRequest({ ...step, forEach: undefined }, input, reports);
  return fanOut(stepContext, name, { request, forItem });
}

/** Runs each step when its turn comes. Meanwhile `running` holds the names of those that are under way. */
export function walkSteps(input: RunInput, stepContext: StepContext, running: Set<string>): Promise<Reports> {
  const steps = resolveSteps(input.pipeline, input.target);
  const walk = new GraphWalk(steps, input.kept?.steps);
  const reports: Reports = new Map();
  const scope = CancellationScope.current();
  const ready: string[] = [];
  const priorityOf = (name: string): number => steps[name]?.priority ?? REPLAY.stepDefaults.priority;
  const targetsNeeded = (): (string | undefined)[] =>
    Object.entries(steps).flatMap(([name, step]) => (reports.has(name) || isChained(step) ? [] : [step.target]));
  for (const [name, report] of Object.entries(input.kept?.steps ?? {})) reports.set(name, report);

  return new Promise((resolve, reject) => {
    const advance = (decisions: Decided[]): void => {
      for (const [name, decision] of decisions) {
        if (decision === 'run') ready.push(name);
        else reports.set(name, unstartedStep(decision));
      }
      if (decisions.length) ready.sort((a, b) => priorityOf(b) - priorityOf(a));
      for (const name of ready.splice(0, scope.consideredCancelled ? 0 : LIMITS.runningSteps - running.size))
        run(name).catch(reject);
      tearDownUnneeded(() => (running.size ? targetsNeeded() : []));
      if (!running.size) resolve(reports);
    };
    const run = async (name: string): Promise<void> => {
      running.add(name);
      const report = await perform(input, stepContext, name, steps[name] ?? {}, reports);
      reports.set(name, { ...report, items: undefined });
      running.delete(name);
      const { status } = report;
      advance(status === 'succeeded' || status === 'failed' || status === 'skipped' ? walk.end(name, status) : []);
    };
    advance(walk.start());
  });
}

/** Fails a step of any kind before it waits for a slot or starts a job. */
async function refuseStep(
  stepContext: StepContext,
  name: string,
  request: StepRequest,
  result: JobResult,
): Promise<StepReport> {
  const attempt = attemptOf(stepContext, name, request, '');
  try {
    await recordResult(attempt, result);
  } catch (error) {
    if (!isCancellation(error)) throw error;
    return recordFact(stepContext.state, name, { type: 'cancelled' });
  }
  return failStep(stepContext, attempt, result);
}
