import { readdirSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { InvalidInputError, type Problem } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import type { PipelineDefinition } from '../format/definition.js';
import { readSource } from '../storage/source-file.js';
import { readPipeline, sourceOf, type PipelineSource } from './pipeline-source.js';

function filesUnder(folder: string): string[] {
  const entries = readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  return entries.flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
    return entry.isDirectory() ? filesUnder(path) : /\.(ya?ml|json)$/i.test(entry.name) ? [path] : [];
  });
}

/** A folder holds manifests and data too. A damaged file counts if it looks as if it were meant for a pipeline. */
async function isPipeline(file: string): Promise<boolean> {
  try {
    const { value } = await readSource(file);
    return isRecord(value) && ('steps' in value || 'schedule' in value);
  } catch (error) {
    if (!(error instanceof InvalidInputError)) throw error;
    const text = await readFile(file, 'latin1').catch(() => 'steps:');
    return /^\s{0,4}["']?(steps|schedule)["']?\s*:|"steps"\s*:/m.test(text.replaceAll('\0', ''));
  }
}

export const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

/** Those in a folder and below it. */
export async function pipelineFilesIn(folder: string): Promise<string[]> {
  const files: string[] = [];
  for (const file of filesUnder(folder)) if (await isPipeline(file)) files.push(file);
  return files;
}

/** A schedule's id is its pipeline's name, so of two with one name only one could be applied. */
export function refuseTwin(source: PipelineSource, all: readonly PipelineSource[]): void {
  const twin = all.find((other) => other.pipeline.name === source.pipeline.name);
  if (twin !== source)
    throw source.refusal([{ path: ['name'], message: `${twin?.file ?? 'another pipeline'} has this name too` }]);
}

/** The pipeline that is given, or those in a folder and below it that have a schedule. */
export async function sourcesOf(
  given: string | PipelineDefinition,
  directory: string | undefined,
  notify: (message: string) => void,
): Promise<PipelineSource[]> {
  if (typeof given !== 'string' || !isFolder(given)) return [await sourceOf(given, directory)];
  const sources: PipelineSource[] = [];
  const problems: Problem[] = [];
  for (const file of await pipelineFilesIn(given)) {
    try {
      const source = await readPipeline(file);
      if (source.pipeline.schedule ?? source.problems.length) sources.push(source);
      else notify(`${file} has no schedule, and is left out.`);
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      problems.push(...error.problems);
    }
  }
  if (problems.length) throw new InvalidInputError(problems);
  return sources;
}
