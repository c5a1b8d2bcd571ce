import { formatBytes, LIMITS } from '../base/limits.js';
import { isoFormat } from '../base/time.js';
import { TemplateError } from './syntax.js';

/** Python's timedelta. */
export class Span {
  constructor(readonly ms: number) {}
}

/** A value that cannot be known yet, such as an output at `validate`. Whatever is made from it is unknown too. */
export const LATER = Symbol('known later');

export type Value = string | number | boolean | null | Date | Span | typeof LATER | Value[] | ValueMap;
export type ValueMap = { [key: string]: Value };

export function isMap(value: Value): value is ValueMap {
  return typeOf(value) === 'a map';
}

export function typeOf(value: Value): string {
  if (value === null) return 'none';
  if (value instanceof Date) return 'a time';
  if (value instanceof Span) return 'a timedelta';
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'a map' : typeof value === 'string' ? 'text' : `a ${typeof value}`;
}

export function mismatch(wanted: string, value: Value | undefined): never {
  throw new TemplateError(`expected ${wanted}, not ${value === undefined ? 'nothing' : typeOf(value)}`);
}

export function checkLength(length: number): void {
  if (length > LIMITS.argumentBytes) {
    throw new TemplateError(`the result is over the limit of ${formatBytes(LIMITS.argumentBytes)}`);
  }
}

export function toText(value: Value | undefined): string {
  if (value instanceof Date) return isoFormat(value, ' ');
  if (value === undefined || value === LATER || value instanceof Span) return mismatch('text', value);
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  checkLength(text.length);
  return text;
}

/** A file's `007`, `3.10` and `False` are kept as text, for their spelling. This is what such text stands for. */
export function meaningOf(value: Value): Value {
  if (typeof value !== 'string') return value;
  if (/^\s*[-+]?\d+(\.\d+)?\s*$/.test(value)) return Number(value);
  return /^(true|false)$/i.test(value) ? value.toLowerCase() === 'true' : value;
}

export function toNumber(value: Value | undefined): number {
  const number = value === undefined ? undefined : meaningOf(value);
  if (typeof number !== 'number') return mismatch('a number', value);
  if (!(Math.abs(number) <= Number.MAX_SAFE_INTEGER)) throw new TemplateError('a number is too large to be exact');
  return number;
}

export function toTime(ms: number): Date {
  const date = new Date(ms);
  const year = date.getUTCFullYear();
  if (!(year >= 1 && year <= 9999)) throw new TemplateError('a date is outside the years 1 to 9999');
  return date;
}

export function isTrue(value: Value): boolean {
  return Array.isArray(value) || isMap(value) ? Object.keys(value).length > 0 : Boolean(meaningOf(value));
}
