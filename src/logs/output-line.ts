// Finds `::output::{...}` in a line that a job may share with a progress bar, or with another thread's output.
import { isRecord, parseExactJson, type JsonObject } from '../base/json.js';
import { hasControl, isRedrawn, withoutEscapes } from './terminal.js';

export const OUTPUT_PREFIX = '::output::';

/** Dots or a bar that end in no line break. With a word, a quote or a space, the line only speaks of an output. */
const MARKS = /^(?:\P{L}*[^\p{L}\s'"`])?$/u;

export type Found =
  | { kind: 'values'; values: JsonObject }
  /** `length` is that of the text which could not be read. */
  | { kind: 'malformed'; length: number }
  /** It could be read, but it follows other words. */
  | { kind: 'quoted' };

/** Where the object that opens at `start` closes. */
function endOfObject(line: string, start: number): number | undefined {
  let depth = 0;
  let isInString = false;
  for (let at = start; at < line.length; at++) {
    const character = line[at];
    if (isInString && character === '\\') at++;
    else if (character === '"') isInString = !isInString;
    else if (!isInString && character === '{') depth++;
    else if (!isInString && character === '}' && --depth === 0) return at + 1;
  }
  return undefined;
}

/** Python's `json` prints NaN and the infinities bare. JSON has no such numbers, so they become text. */
const withNamedNumbers = (json: string): string =>
  json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?Infinity|NaN/g, (token) => (token.startsWith('"') ? token : `"${token}"`));

function objectAt(line: string, start: number): { values: JsonObject; end: number } | undefined {
  const end = /^\s*\{/.test(line.slice(start)) ? endOfObject(line, start) : undefined;
  if (end === undefined) return undefined;
  const rest = line.slice(end).trimStart();
  const isAlone = !rest || rest.startsWith(OUTPUT_PREFIX) || hasControl(line.slice(end, line.length - rest.length + 1));
  try {
    const values = isAlone && parseExactJson(withNamedNumbers(line.slice(start, end)));
    return isRecord(values) ? { values: values as JsonObject, end } : undefined;
  } catch {
    return undefined;
  }
}

export function* outputsIn(line: string): Generator<Found> {
  for (let from = 0, at = line.indexOf(OUTPUT_PREFIX); at >= 0; at = line.indexOf(OUTPUT_PREFIX, from)) {
    const before = line.slice(from, at);
    const isMeant = isRedrawn(before) || MARKS.test(withoutEscapes(before));
    const object = objectAt(line, at + OUTPUT_PREFIX.length);
    if (!object) {
      if (isMeant) yield { kind: 'malformed', length: line.length - at };
      return;
    }
    yield isMeant ? { kind: 'values', values: object.values } : { kind: 'quoted' };
    from = object.end;
  }
}
