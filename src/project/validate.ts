// Checks pipelines with no server: one file, or all that a pull request could have changed.
import { resolve } from 'node:path';
import { cached } from '../base/cached.js';
import { formatProblem, InvalidInputError, type Problem } from '../base/errors.js';
import { findConfigFile, loadConfig, type WorkerConfig } from '../config/worker-config.js';
import { resolveParams } from '../rules/params.js';
import { isFolder, pipelineFilesIn, refuseTwin } from './pipeline-folder.js';
import { readPipeline, type PipelineSource } from './pipeline-source.js';
import { reviewRun, withPipelineProblems } from './review.js';
import type { RunOptions } from './run-options.js';

export interface Validated {
  file: string;
  pipeline: string;
  steps: string[];
  /** The worker's file that it was held against. */
  configFile?: string;
  /** What it names that only a worker's file can vouch for, besides targets, vars and secrets. */
  named: ('pools' | 'channels')[];
  warnings: string[];
}

type Options = RunOptions & { config?: string };
type Configs = Map<string, Promise<WorkerConfig>>;

async function check(
  file: string,
  source: PipelineSource,
  options: Options,
  configs: Configs,
  isForManyDates: boolean,
): Promise<Validated> {
  const configFile = findConfigFile(options.config, file);
  const config =
    configFile === undefined
      ? undefined
      : await cached(configs, configFile, () => loadConfig(configFile)).catch(withPipelineProblems(source, options));
  const { steps, warnings } = reviewRun(source, options, config, { lenient: true, isForManyDates });
  const named = [
    ...(Object.values(steps).some(({ step }) => step.pool !== undefined) ? (['pools'] as const) : []),
    ...(source.pipeline.alerts ? (['channels'] as const) : []),
  ];
  return { file, pipeline: source.pipeline.name, steps: Object.keys(steps), configFile, named, warnings };
}

export const validateFile = async (file: string, options: Options): Promise<Validated> =>
  check(file, await readPipeline(file), options, new Map(), false);

/** Reports the problems of all at once. One with a schedule is held to all that `schedule apply` would hold it to. */
export async function validatePaths(paths: readonly string[], options: Options): Promise<Validated[]> {
  const problems = new Map<string, Problem>();
  const note =
    (file?: string) =>
    (error: unknown): undefined => {
      if (!(error instanceof InvalidInputError)) throw error;
      for (const found of error.problems) {
        const problem = { ...found, file: found.file ?? file };
        problems.set(formatProblem(problem), problem);
      }
    };
  const files = new Map<string, string>();
  for (const path of paths) {
    const found = isFolder(path) ? await pipelineFilesIn(path) : [path];
    if (!found.length) note()(new InvalidInputError(`the folder ${path} has no pipeline`));
    for (const file of found) files.set(resolve(file), file);
  }
  const given = Object.entries(options.params ?? {});
  const unused = new Set(given.map(([name]) => name));
  const configs: Configs = new Map();
  const scheduled: PipelineSource[] = [];
  const results: Validated[] = [];
  const checkOne = async (file: string): Promise<void> => {
    const source = await readPipeline(file);
    const isScheduled = source.pipeline.schedule !== undefined;
    if (isScheduled) scheduled.push(source);
    // `schedule apply` gives each parameter to each pipeline that has a schedule, and to no other.
    const params = given.filter(
      ([name]) => isScheduled || !resolveParams(source.pipeline, { [name]: null }).problems.length,
    );
    for (const [name] of params) unused.delete(name);
    results.push(await check(file, source, { ...options, params: Object.fromEntries(params) }, configs, isScheduled));
    if (isScheduled) refuseTwin(source, scheduled);
  };
  for (const file of files.values()) await checkOne(file).catch(note(file));
  if (problems.size) throw new InvalidInputError([...problems.values()]);
  if (unused.size) throw new InvalidInputError(`no pipeline has the parameter "${[...unused].join('" or "')}"`);
  return results;
}
