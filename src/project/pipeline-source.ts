import { dirname, resolve } from 'node:path';
import { inFileOrder, InvalidInputError, type Problem } from '../base/errors.js';
import { checkPipeline } from '../format/check-pipeline.js';
import type { PipelineDefinition } from '../format/pipeline.js';
import type { Source } from '../format/read-yaml.js';
import type { Pipeline } from '../protocol/pipeline.js';
import { readSource } from '../storage/source-file.js';
import { readChildren, type Descent } from './children.js';
import { inlineFiles, type Inlined } from './inline-files.js';

/** A pipeline, and where it came from. With `problems`, `pipeline` holds only its sound parts. */
export interface PipelineSource {
  pipeline: Pipeline;
  problems: Problem[];
  file?: string;
  /** Its relative paths start here. */
  directory: string;
  /** What each of its `pipeline` steps runs. */
  children: Record<string, PipelineSource>;
  /** An error that lists each problem once, with its place, in the file's order. */
  refusal(problems: readonly Problem[]): InvalidInputError;
}

function locate(problem: Problem, source: Source): Problem {
  const [root, , ...field] = problem.path ?? [];
  const inDefaults = ['defaults', ...field];
  const isInherited = root === 'steps' && field.length > 0 && !source.has(problem.path ?? []) && source.has(inDefaults);
  return source.locate(isInherited ? { ...problem, path: inDefaults } : problem);
}

async function toSource(
  inlined: Inlined,
  directory: string,
  descent: Descent<PipelineSource>,
  source?: Source,
  file?: string,
): Promise<PipelineSource> {
  const place = (problem: Problem): Problem =>
    (problem.file ? problem : undefined) ?? inlined.locate(problem) ?? (source ? locate(problem, source) : problem);
  const refusal = (problems: readonly Problem[]): InvalidInputError =>
    new InvalidInputError(inFileOrder(problems.map(place)));
  const checked = checkPipeline(inlined.pipeline);
  const problems = [...(source?.problems ?? []), ...inlined.problems, ...checked.problems];
  if (!checked.value) throw refusal(problems);
  const { children, problems: unread } = await readChildren(checked.value, directory, descent, (child) =>
    readPipeline(child, descent),
  );
  problems.push(...unread);
  return { pipeline: checked.value, problems, children, file, directory: resolve(directory), refusal };
}

export async function readPipeline(
  file: string,
  { trail, known }: Descent<PipelineSource> = { trail: [], known: new Map() },
): Promise<PipelineSource> {
  const source = await readSource(file);
  return toSource(
    await inlineFiles(source.value, dirname(file)),
    dirname(file),
    { trail: [...trail, resolve(file)], known },
    source,
    file,
  );
}

/** Of a file, or of a `definePipeline()` whose relative paths start at `directory`. */
export async function sourceOf(pipeline: string | PipelineDefinition, directory = '.'): Promise<PipelineSource> {
  if (typeof pipeline === 'string') return readPipeline(pipeline);
  return toSource(await inlineFiles(pipeline, directory), directory, { trail: [''], known: new Map() });
}
