// What a step reads of its run.
import type { Problem } from '../base/errors.js';
import { isRecord, own, type JsonObject } from '../base/json.js';
import type { StepRequest } from '../protocol/attempt.js';
import { REPLAY } from '../protocol/replay.js';
import type { StepReport } from '../protocol/report.js';
import type { RunInput } from '../protocol/run.js';
import type { Step } from '../steps/table.js';
import { mapRelativePaths, referencesOf } from './step-texts.js';

function pick<T>(record: Record<string, T>, names: readonly (string | undefined)[]): Record<string, T> {
  if (names.includes(undefined)) return record;
  return Object.fromEntries(
    names.flatMap((name = '') => (Object.hasOwn(record, name) ? [[name, record[name] as T]] : [])),
  );
}

/** As much of a run as one step reads, so that a history grows with its steps and not with their square. */
export function stepRequest(
  step: Step,
  { context, files, alone }: Pick<RunInput, 'context' | 'files' | 'alone'>,
  reports: Map<string, StepReport>,
): StepRequest {
  const paths = referencesOf(step).map(({ path }) => path);
  const used = (root: string, index: number, key?: string): (string | undefined)[] =>
    paths.filter((path) => path[0] === root && (key === undefined || path[1] === key)).map((path) => path[index]);

  const outputs: Record<string, JsonObject> = {};
  for (const producer of new Set(used('steps', 1))) {
    if (producer === undefined) continue;
    const published = reports.get(producer)?.outputs ?? own(alone?.outputs, producer) ?? {};
    const wanted = used('steps', 3, producer);
    // Where one is missing, the error lists those that the step did publish.
    outputs[producer] = wanted.every((name = '') => Object.hasOwn(published, name))
      ? pick(published, wanted)
      : published;
  }
  const fileNames: (string | undefined)[] = [];
  mapRelativePaths(step, (file) => {
    fileNames.push(file.includes('{{') ? undefined : file);
    return file;
  });
  const params =
    JSON.stringify(context.params).length <= REPLAY.smallParams
      ? context.params
      : pick(context.params, used('params', 1));
  return { step, context: { ...context, params }, outputs, files: pick(files, fileNames) };
}

export const MASK = '***';

export const holdsMask = (value: unknown): boolean => JSON.stringify(value).includes(MASK);

function leadsToMask(value: unknown, [key, ...rest]: readonly string[]): boolean {
  if (key === undefined || typeof value !== 'object' || value === null) return holdsMask(value);
  const inner: unknown = isRecord(value) ? own(value, key) : (value as unknown[]).at(Number(key));
  // A name that is missing may be one that was masked.
  return inner === undefined ? Object.keys(value).some(holdsMask) : leadsToMask(inner, rest);
}

/** Each place where a step reads an output that masking has altered. */
export function maskedReads(step: Step, reports: ReadonlyMap<string, StepReport>): Problem[] {
  return referencesOf(step).flatMap(({ path, field }) => {
    const [root, producer = '', , ...keys] = path;
    const report = root === 'steps' ? reports.get(producer) : undefined;
    if (!report?.hasMaskedOutput || !leadsToMask(report.outputs, keys)) return [];
    const why = `had the value of a secret in it, which was replaced with ${MASK}`;
    const cure = 'publish it without that value, or give a value that is no secret as plain text';
    return [{ path: field, message: `${path.join('.')} ${why}; ${cure}` }];
  });
}
