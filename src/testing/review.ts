// `validate` and `plan`, for tests.
import { InvalidInputError } from '../base/errors.js';
import { unknownName } from '../base/suggest.js';
import { defaultConfig, findConfigFile, loadConfig, type WorkerConfig } from '../config/worker-config.js';
import type { PipelineDefinition } from '../format/definition.js';
import { sourceOf, type PipelineSource } from '../project/pipeline-source.js';
import { planSteps, type StepPlan } from '../project/plan.js';
import { reviewRun, withPipelineProblems, type Review } from '../project/review.js';
import type { PipelineTestOptions, Validation } from './api.js';

const OPTIONS = ['date', 'params', 'target', 'id', 'config', 'directory'];

export interface Plan {
  pipeline: string;
  logicalDate: string;
  steps: Record<string, StepPlan>;
  warnings: string[];
}

async function load(
  pipeline: string | PipelineDefinition,
  options: PipelineTestOptions,
  moreOptions: string[] = [],
): Promise<{ source: PipelineSource; config?: WorkerConfig }> {
  // Tests are seldom type-checked, and one whose option is ignored may still pass.
  const known = [...OPTIONS, ...moreOptions];
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new InvalidInputError(unknownName('option', unknown, known));
  const source = await sourceOf(pipeline, options.directory);
  const from = options.config ?? findConfigFile(undefined, source.file);
  if (from === undefined) return { source };
  return { source, config: await loadConfig(from).catch(withPipelineProblems(source, options)) };
}

/** Checks a run that is never started. Its id does not change from one call to the next. */
export async function reviewForTest(
  pipeline: string | PipelineDefinition,
  options: PipelineTestOptions,
  moreOptions?: string[],
): Promise<{ review: Review; config: WorkerConfig }> {
  const { source, config = defaultConfig() } = await load(pipeline, options, moreOptions);
  return { review: reviewRun(source, { ...options, id: options.id ?? `${source.pipeline.name}-0` }, config), config };
}

/** Checks a pipeline as `sparkwright validate` does. It throws InvalidInputError, with all the problems. */
export async function validate(
  pipeline: string | PipelineDefinition,
  options: PipelineTestOptions = {},
): Promise<Validation> {
  const { source, config } = await load(pipeline, options);
  const { steps, warnings } = reviewRun(source, options, config, { lenient: true });
  return { pipeline: source.pipeline.name, steps: Object.keys(steps), workerFile: config?.file, warnings };
}

/** What each step would ask of its target, as `sparkwright plan` prints it. */
export async function plan(pipeline: string | PipelineDefinition, options: PipelineTestOptions = {}): Promise<Plan> {
  const { review } = await reviewForTest(pipeline, options);
  const { context, warnings } = review;
  return { pipeline: review.pipeline.name, logicalDate: context.logicalDate, steps: await planSteps(review), warnings };
}
