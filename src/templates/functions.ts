// All that a template can call.
import { isoFormat } from '../base/time.js';
import { strftime, strptime } from './strftime.js';
import { TemplateError } from './syntax.js';
import { checkLength, isMap, mismatch, Span, toNumber, toText, toTime, type Value } from './values.js';

export interface Callable {
  /** Python's parameter names, after the subject. One that ends in `?` is optional. */
  parameters: readonly string[];
  apply(subject: Value, ...args: (Value | undefined)[]): Value;
}

const callable = (parameters: string, apply: Callable['apply']): Callable => ({
  parameters: parameters.split(' ').filter(Boolean),
  apply,
});
const time = (value: Value): Date => (value instanceof Date ? value : mismatch('a time', value));
const list = (value: Value): Value[] => (Array.isArray(value) ? value : mismatch('a list', value));
const formatted = (format: string): Callable => callable('', (value) => strftime(time(value), format));

function join(pieces: readonly string[], separator: string): string {
  checkLength(pieces.reduce((length, piece) => length + piece.length + separator.length, -separator.length));
  return pieces.join(separator);
}

function timedelta(_macros: Value, ...amounts: (Value | undefined)[]): Span {
  const unitsMs = [86_400_000, 1000, 0.001, 1, 60_000, 3_600_000, 604_800_000];
  return new Span(unitsMs.reduce((ms, unit, index) => ms + unit * toNumber(amounts[index] ?? 0), 0));
}

const upper = callable('', (value) => toText(value).toUpperCase());
const lower = callable('', (value) => toText(value).toLowerCase());
const trim = callable('', (value) => toText(value).trim());
const replace = callable('old new', (value, old, fresh) => join(toText(value).split(toText(old)), toText(fresh)));
const iso = callable('', (value) => isoFormat(time(value)));

export const FILTERS: Record<string, Callable> = {
  upper,
  lower,
  trim,
  replace,
  string: callable('', toText),
  int: callable('', (value) => Math.trunc(toNumber(value))),
  float: callable('', toNumber),
  abs: callable('', (value) => Math.abs(toNumber(value))),
  length: callable('', (value) =>
    Array.isArray(value) || isMap(value) ? Object.keys(value).length : Array.from(toText(value)).length,
  ),
  first: callable('', (value) => list(value).at(0) ?? mismatch('a list with an item', undefined)),
  last: callable('', (value) => list(value).at(-1) ?? mismatch('a list with an item', undefined)),
  join: callable('d?', (value, separator = '') => join(list(value).map(toText), toText(separator))),
  tojson: callable('', (value) => toText(JSON.stringify(value))),
  ds: formatted('%Y-%m-%d'),
  ds_nodash: formatted('%Y%m%d'),
  ts: iso,
  ts_nodash: formatted('%Y%m%dT%H%M%S'),
};

export const METHODS: Record<string, Callable> = {
  upper,
  lower,
  replace,
  strip: trim,
  split: callable('sep?', (value, separator) =>
    separator === undefined ? toText(value).split(/\s+/).filter(Boolean) : toText(value).split(toText(separator)),
  ),
  strftime: callable('format', (value, format) => strftime(time(value), toText(format))),
  isoformat: iso,
  date: formatted('%Y-%m-%d'),
  weekday: callable('', (value) => (time(value).getUTCDay() + 6) % 7),
};

export const MACROS: Record<string, Callable> = {
  ds_add: callable('ds days', (_macros, ds, days) => {
    const start = strptime(toText(ds), '%Y-%m-%d').getTime();
    return strftime(toTime(start + toNumber(days) * 86_400_000), '%Y-%m-%d');
  }),
  ds_format: callable('ds input_format output_format', (_macros, ds, from, to) =>
    strftime(strptime(toText(ds), toText(from)), toText(to)),
  ),
  timedelta: callable('days? seconds? microseconds? milliseconds? minutes? hours? weeks?', timedelta),
};

export function timeFields(date: Date): Record<string, number> {
  const directives = { year: '%Y', month: '%m', day: '%d', hour: '%H', minute: '%M', second: '%S' };
  return Object.fromEntries(Object.entries(directives).map(([name, format]) => [name, Number(strftime(date, format))]));
}

/** Puts named arguments in their places, as Python does. */
export function bindArguments<T>(
  name: string,
  { parameters }: Pick<Callable, 'parameters'>,
  positional: readonly T[],
  named: readonly [string, T][],
): (T | undefined)[] {
  const names = parameters.map((parameter) => parameter.replace('?', ''));
  const bound = names.map((parameter, index) => positional[index] ?? named.find(([key]) => key === parameter)?.[1]);
  const fits =
    bound.filter((value) => value !== undefined).length === positional.length + named.length &&
    parameters.every((parameter, index) => parameter.endsWith('?') || bound[index] !== undefined);
  if (!fits) throw new TemplateError(`${name} takes ${names.length ? `(${names.join(', ')})` : 'no arguments'}`);
  return bound;
}
