import { InvalidInputError } from '../base/errors.js';
import { unknownName } from '../base/suggest.js';
import type { PipelineDefinition } from '../format/definition.js';
import type { StepReport } from '../protocol/report.js';
import { itemName, parseItemName } from '../rules/fan-out.js';
import type { SimulatedStep, SimulateOptions, Simulation } from './api.js';
import { checkOutcomes } from './check-outcomes.js';
import { reviewForTest } from './review.js';
import { SimulatedRun, type Start } from './simulated-run.js';

function reportOf({ reports }: SimulatedRun, name: string): StepReport {
  const { step = name, index } = parseItemName(name) ?? {};
  const report = reports.get(step);
  if (!report) throw new InvalidInputError(unknownName('step', step, [...reports.keys()]));
  if (index === undefined) return report;
  const item = report.items?.[index];
  if (item) return item;
  throw new InvalidInputError(`there is no ${name}: "${step}" has ${report.items?.length ?? 'no'} items`);
}

function startOf(run: SimulatedRun, name: string): Start {
  const { status, detail, error, items } = reportOf(run, name);
  const start = run.starts.get(name);
  if (start) return start;
  if (items?.length) throw new InvalidInputError(`"${name}" has items; name one, such as "${itemName(name, 0)}"`);
  throw new InvalidInputError(
    [`"${name}" did not start, and is ${status}`, error?.cause ?? detail].filter(Boolean).join(': '),
  );
}

function stepOf(run: SimulatedRun, name: string): SimulatedStep {
  const { status, attempts, outputs, exitCode, detail, error, items } = reportOf(run, name);
  return {
    status,
    attempts,
    outputs,
    exitCode,
    detail,
    error,
    retryDelaysMs: run.starts.get(name)?.retryDelaysMs ?? [],
    items: items?.map(({ item }, index) => ({ item, ...stepOf(run, itemName(name, index)) })),
  };
}

const simulationOf = (run: SimulatedRun): Simulation => ({
  status: run.status,
  statuses: Object.fromEntries([...run.reports].map(([name, { status }]) => [name, status])),
  warnings: run.terms.review.warnings,
  step: (name) => stepOf(run, name),
  rendered: (name) => startOf(run, name).rendered,
  child(name) {
    const { child } = startOf(run, name);
    if (!child) throw new InvalidInputError(`no other pipeline was simulated for "${name}"`);
    return simulationOf(child);
  },
});

/**
 * Works out what a run would do if its jobs ended as `outcomes` says. It needs no server, and starts no job.
 * It throws InvalidInputError if the pipeline or the outcomes are wrong.
 */
export async function simulate(
  pipeline: string | PipelineDefinition,
  options: SimulateOptions = {},
): Promise<Simulation> {
  const { review, config } = await reviewForTest(pipeline, options, ['outcomes', 'strict']);
  const { outcomes = {}, strict: isStrict = true, target } = options;
  const problems = checkOutcomes(review, outcomes, isStrict);
  if (problems.length) throw new InvalidInputError(problems);
  const { context } = review;
  return simulationOf(await SimulatedRun.of({ review, config, context, target, outcomes, isStrict, parents: [] }));
}
