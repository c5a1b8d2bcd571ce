// Says in a line each how a schedule differs from the one that is applied.
import { canonicalJson, isRecord, own } from '../../base/json.js';
import type { RunInput } from '../../protocol/run.js';

const VALUE_CHARACTERS = 60;
const LINES_SHOWN = 30;

export interface Version {
  template: RunInput;
  taskQueue: string;
}

const isSame = (a: unknown, b: unknown): boolean => canonicalJson(a ?? null) === canonicalJson(b ?? null);
const keysOf = (a: object, b: object): string[] => [...new Set([...Object.keys(b), ...Object.keys(a)])];
const verbOf = (before: unknown, after: unknown): string =>
  before === undefined ? 'added' : after === undefined ? 'removed' : 'changed';

function differences(path: string, before: unknown, after: unknown): string[] {
  if (isSame(before, after)) return [];
  if (isRecord(before) && isRecord(after))
    return keysOf(before, after).flatMap((key) =>
      differences(path ? `${path}.${key}` : key, own(before, key), own(after, key)),
    );
  const values = [before, after].map((value) => (value === undefined ? 'none' : JSON.stringify(value)));
  const isWhole = (before === undefined || after === undefined) && isRecord(before ?? after);
  const isShown = !isWhole && values.every(({ length }) => length <= VALUE_CHARACTERS);
  return [`${path}: ${isShown ? values.join(' -> ') : verbOf(before, after)}`];
}

const changedIn = (
  label: string,
  before: Record<string, unknown> = {},
  after: Record<string, unknown> = {},
): string[] =>
  keysOf(before, after).flatMap((key) =>
    isSame(own(before, key), own(after, key)) ? [] : [`${label} ${key}: ${verbOf(own(before, key), own(after, key))}`],
  );

/** For two versions that are known to differ. */
export function changesBetween(before: Version, after: Version): string[] {
  const settingsOf = ({ template: { pipeline, context, target }, taskQueue }: Version): object => ({
    ...pipeline,
    params: context.params,
    '--target': target,
    'task queue': taskQueue,
  });
  const lines = [
    ...differences('', settingsOf(before), settingsOf(after)),
    ...changedIn('file', before.template.files, after.template.files),
    ...changedIn('pipeline of step', before.template.children, after.template.children),
  ];
  if (!lines.length) return ['only how it is stored, such as its encryption key or its list of clock changes'];
  return lines.length > LINES_SHOWN
    ? [...lines.slice(0, LINES_SHOWN), `and ${lines.length - LINES_SHOWN} more`]
    : lines;
}
