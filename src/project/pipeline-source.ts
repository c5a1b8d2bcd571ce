import { dirname, isAbsolute, join, resolve } from 'node:path';
import { inFileOrder, InvalidInputError, type Problem } from '../base/errors.js';
import { bytesOf } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import { checkPipeline } from '../format/check-pipeline.js';
import type { PipelineDefinition } from '../format/definition.js';
import type { Source } from '../format/read-yaml.js';
import type { Pipeline } from '../protocol/run.js';
import { readSource } from '../storage/source-file.js';
import { inlineFiles, type Inlined } from './inline-files.js';

interface Family {
  pipeline: Pipeline;
  children: Record<string, Family>;
}

/** How a pipeline came to be read. */
export interface Descent<Child> {
  /** The files that led here. */
  trail: readonly string[];
  /** What has been read, by depth and file. Steps that name one file share it, or nesting would multiply the reads. */
  known: Map<string, Promise<Child>>;
}

const weights = new WeakMap<Family, number>();

/** A run's input has a copy of a pipeline for each step that runs it. */
export function weightOf(family: Family): number {
  const weight =
    weights.get(family) ??
    Object.values(family.children).reduce((sum, child) => sum + weightOf(child), bytesOf(family.pipeline));
  weights.set(family, weight);
  return weight;
}

/** Reads the files that a pipeline's `pipeline` steps name. */
async function readChildren<Child extends Family>(
  { steps }: Pipeline,
  directory: string,
  { trail, known }: Descent<Child>,
  read: (file: string) => Promise<Child>,
): Promise<{ children: Record<string, Child>; problems: Problem[] }> {
  const children = new Map<string, Child>();
  const problems = new Set<Problem>();
  let weight = 0;
  for (const [name, { pipeline }] of Object.entries(steps)) {
    if (!pipeline) continue;
    const file = isAbsolute(pipeline.file) ? pipeline.file : join(directory, pipeline.file);
    try {
      if (trail.includes(resolve(file))) throw new InvalidInputError(`${pipeline.file} would run itself without end`);
      if (trail.length > LIMITS.nesting) throw new InvalidInputError(`pipelines can nest only ${LIMITS.nesting} deep`);
      const key = `${trail.length} ${file}`;
      const reading = known.get(key) ?? read(file);
      known.set(key, reading);
      const child = await reading;
      children.set(name, child);
      weight += weightOf(child);
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      const path = ['steps', name, 'pipeline'];
      for (const found of error.problems) problems.add(found.line ? found : { path, message: error.message });
    }
    if (weight > LIMITS.payloadBytes) {
      const message = `the pipelines that these steps run are over the limit of ${formatBytes(LIMITS.payloadBytes)}, each counted once for every step that leads to it; run fewer, or use "forEach" in them`;
      return { children: {}, problems: [...problems, { path: ['steps'], atKey: true, message }] };
    }
  }
  return { children: Object.fromEntries(children), problems: [...problems] };
}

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
