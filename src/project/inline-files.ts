// Some kinds of step can keep their value in a file. The client reads it into the pipeline, before any check.
import { readFile } from 'node:fs/promises';
import { isAbsolute, join } from 'node:path';
import { decodeText } from '../base/decode-text.js';
import { InvalidInputError, messageOf, type Path, type Problem } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import { readTemplatedYaml } from '../format/templated-yaml.js';
import type { FileReader, YamlDocument } from '../steps/kind.js';
import { KIND_NAMES, kindNamed } from '../steps/table.js';
import { readSourceText } from '../storage/source-file.js';
import { findLocalFile } from './local-files.js';

export interface Inlined {
  pipeline: unknown;
  problems: Problem[];
  /** Places a problem in such a file, if it is about one. */
  locate(problem: Problem): Problem | undefined;
}

function readerIn(directory: string): FileReader {
  return {
    async text(file) {
      const found = findLocalFile(directory, file);
      if (typeof found === 'string') throw new InvalidInputError(found);
      if (found.size > LIMITS.argumentBytes)
        throw new InvalidInputError(`${file} is over the limit of ${formatBytes(LIMITS.argumentBytes)}`);
      const bytes = await readFile(found.path).catch((error: unknown) => {
        throw new InvalidInputError(`${file} cannot be read: ${messageOf(error)}`);
      });
      try {
        return decodeText(bytes, file);
      } catch (error) {
        // Reported at the step, which leads to the file, for the name that the step gives may not be a path from here.
        throw new InvalidInputError(messageOf(error));
      }
    },
    async yaml(file) {
      const path = isAbsolute(file) ? file : join(directory, file);
      return { path, documents: readTemplatedYaml(await readSourceText(path), path) };
    },
  };
}

/** The pipeline, with each such path replaced by what its file holds. */
export async function inlineFiles(pipeline: unknown, directory: string): Promise<Inlined> {
  const reader = readerIn(directory);
  const problems: Problem[] = [];
  const sources = new Map<string, YamlDocument>();
  const inline = async (step: unknown, stepPath: Path): Promise<unknown> => {
    if (!isRecord(step)) return step;
    const inlined = { ...step };
    for (const kind of KIND_NAMES.filter((name) => step[name] !== undefined)) {
      const path = [...stepPath, kind];
      try {
        const read = await kindNamed(kind).inlining?.read(step[kind], reader);
        if (read) inlined[kind] = read.value;
        if (read?.source) sources.set(path.join('\0'), read.source);
        problems.push(...(read?.source?.problems ?? []));
      } catch (error) {
        if (!(error instanceof InvalidInputError)) throw error;
        problems.push(...error.problems.map((found) => (found.line ? found : { path, message: error.message })));
      }
    }
    return inlined;
  };
  const locate: Inlined['locate'] = (problem) => {
    const [root, name, kind, ...path] = problem.path ?? [];
    if (root !== 'steps' || !path.length) return undefined;
    const source = sources.get([root, name, kind].join('\0')) ?? sources.get(['defaults', kind].join('\0'));
    return source?.locate({ ...problem, path });
  };

  if (!isRecord(pipeline) || !isRecord(pipeline.steps)) return { pipeline, problems, locate };
  const steps = { ...pipeline.steps };
  for (const [name, step] of Object.entries(steps)) steps[name] = await inline(step, ['steps', name]);
  const defaults = await inline(pipeline.defaults, ['defaults']);
  return { pipeline: { ...pipeline, steps, ...(defaults !== undefined && { defaults }) }, problems, locate };
}
