// Finds `::output::{...}` in a line that a job may share with a progress bar, or with another thread's output.
import { isRecord, parseExactJson, type JsonObject } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import { holdsMask } from '../rules/step-request.js';
import { shorten, type Mask } from './mask.js';
import { hasControl, isRedrawn, withoutEscapes } from './terminal.js';

export const OUTPUT_PREFIX = '::output::';

/** What may come before an output: a progress bar or dots. After a word, a quote or a space, the line only quotes one. */
const PROGRESS_MARKS = /^(?:\P{L}*[^\p{L}\s'"`])?$/u;

type Found =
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

function* outputsIn(line: string): Generator<Found> {
  for (let from = 0, at = line.indexOf(OUTPUT_PREFIX); at >= 0; at = line.indexOf(OUTPUT_PREFIX, from)) {
    const before = line.slice(from, at);
    const isMeant = isRedrawn(before) || PROGRESS_MARKS.test(withoutEscapes(before));
    const object = objectAt(line, at + OUTPUT_PREFIX.length);
    if (!object) {
      if (isMeant) yield { kind: 'malformed', length: line.length - at };
      return;
    }
    yield isMeant ? { kind: 'values', values: object.values } : { kind: 'quoted' };
    from = object.end;
  }
}

/** Gathers what a job publishes. A later line overrides the same names in an earlier one. */
export class Outputs {
  isOverLimit = false;
  /** About the latest line that could not be read. */
  warning: string | undefined;
  /** The outputs that masking has altered. */
  private readonly altered: Set<string>;

  /** @param values What an earlier worker saw. A `***` in it counts as a masked secret, until the log gives that output again. */
  constructor(
    private readonly mask: Mask,
    public values: JsonObject = {},
  ) {
    this.altered = new Set(Object.keys(values).filter((name) => holdsMask([name, values[name]])));
  }

  get isMasked(): boolean {
    return this.altered.size > 0;
  }

  add(line: string): void {
    const shown = (): string => shorten(this.mask(line), 200);
    for (const found of outputsIn(line)) {
      if (this.isOverLimit) return;
      if (found.kind === 'values') this.merge(found.values);
      else if (found.kind === 'quoted') this.warning = `${OUTPUT_PREFIX} counts only at a line's start: ${shown()}`;
      // A line that is too long reaches us without its end.
      else if (found.length > LIMITS.outputBytes + OUTPUT_PREFIX.length) this.isOverLimit = true;
      else this.warning = `an output line is not a JSON object: ${shown()}`;
    }
  }

  private merge(published: JsonObject): void {
    const masked = this.masked(published) as JsonObject;
    const merged = { ...this.values, ...masked };
    this.isOverLimit = Buffer.byteLength(JSON.stringify(merged)) > LIMITS.outputBytes;
    if (this.isOverLimit) return;
    this.values = merged;
    for (const [name, value] of Object.entries(masked)) {
      if (JSON.stringify(published[name]) === JSON.stringify(value)) this.altered.delete(name);
      else this.altered.add(name);
    }
  }

  private masked(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.masked(item));
    if (isRecord(value)) {
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [this.mask(key), this.masked(item)]));
    }
    const masked = this.mask(String(value));
    return masked === String(value) ? value : masked;
  }

  /** Why a job that succeeded fails its step all the same. */
  shortfall(declared: readonly string[] = []): string | undefined {
    if (this.isOverLimit) {
      return `its outputs are over the limit of ${formatBytes(LIMITS.outputBytes)}; publish a path to the data instead`;
    }
    const missing = declared.filter((name) => !Object.hasOwn(this.values, this.mask(name))).map((name) => `"${name}"`);
    if (!missing.length) return undefined;
    const advice = this.warning ?? `it should print a line like ${OUTPUT_PREFIX}{${missing[0]}: ...}`;
    return `the job succeeded, but the output ${missing.join(', ')} was not seen in its log; ${advice}`;
  }
}
