// A manifest is read as data before its templates are rendered, so that a rendered value can never become YAML.
import { isAbsolute, join } from 'node:path';
import { InvalidInputError, type Path, type Problem } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { asStepsManifest } from '../format/manifest.js';
import type { Source } from '../format/read-yaml.js';
import { readManifest } from './manifest-file.js';
import { inlineSql } from './sql-files.js';

export interface Inlined {
  pipeline: unknown;
  problems: Problem[];
  /** Places a problem in a manifest's own file, if it is about one. */
  locate(problem: Problem): Problem | undefined;
}

/** The pipeline, with each `manifest: PATH` and `sql: PATH` replaced by what that file holds. */
export async function inlineFiles(pipeline: unknown, directory: string): Promise<Inlined> {
  const problems: Problem[] = [];
  const sources = new Map<string, Source>();
  const inline = async (step: unknown, path: Path): Promise<unknown> => {
    if (isRecord(step) && isRecord(step.manifest)) return { ...step, manifest: asStepsManifest(step.manifest) };
    if (!isRecord(step) || typeof step.manifest !== 'string' || !step.manifest) return step;
    try {
      if (step.manifest.includes('{{')) throw new InvalidInputError("a manifest's path cannot hold a template");
      const file = isAbsolute(step.manifest) ? step.manifest : join(directory, step.manifest);
      const { manifest, source } = await readManifest(file);
      problems.push(...source.problems);
      sources.set(path.join('\0'), source);
      return { ...step, manifest };
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      problems.push(
        ...error.problems.map((found) =>
          found.line ? found : { path: [...path, 'manifest'], message: error.message },
        ),
      );
      return step;
    }
  };
  const locate: Inlined['locate'] = (problem) => {
    const [root, name, key, ...path] = problem.path ?? [];
    if (root !== 'steps' || key !== 'manifest' || !path.length) return undefined;
    return (sources.get(`steps\0${String(name)}`) ?? sources.get('defaults'))?.locate({ ...problem, path });
  };
  if (!isRecord(pipeline) || !isRecord(pipeline.steps)) return { pipeline, problems, locate };
  const steps = { ...pipeline.steps };
  const inlineAll = async (step: unknown, path: Path): Promise<unknown> =>
    inlineSql(await inline(step, path), path, directory, problems);
  for (const [name, step] of Object.entries(steps)) steps[name] = await inlineAll(step, ['steps', name]);
  const defaults = await inlineAll(pipeline.defaults, ['defaults']);
  return { pipeline: { ...pipeline, steps, ...(defaults !== undefined && { defaults }) }, problems, locate };
}
