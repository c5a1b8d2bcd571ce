import { canonicalJson } from '../base/json.js';
import { TemplateError } from './syntax.js';
import { isMap, meaningOf, Span, toNumber, toText, toTime, typeOf, type Value } from './values.js';

const areNumbers = (...values: Value[]): boolean => values.every((value) => typeof meaningOf(value) === 'number');

function equal(left: Value, right: Value): boolean {
  if (typeof left === 'string' && typeof right === 'string') return left === right;
  return canonicalJson(meaningOf(left)) === canonicalJson(meaningOf(right));
}

function order(left: Value, right: Value): number {
  if (typeof left === 'string' && typeof right === 'string' && !areNumbers(left, right))
    return left < right ? -1 : Number(left > right);
  if (left instanceof Date && right instanceof Date) return left.getTime() - right.getTime();
  return toNumber(left) - toNumber(right);
}

function contains(collection: Value, item: Value): boolean {
  if (Array.isArray(collection)) return collection.some((candidate) => equal(candidate, item));
  return isMap(collection) ? Object.hasOwn(collection, toText(item)) : toText(collection).includes(toText(item));
}

function add(left: Value, right: Value, sign: 1 | -1): Value {
  if (left instanceof Date && right instanceof Span) return toTime(left.getTime() + sign * right.ms);
  if (right instanceof Span) throw new TemplateError('a timedelta shifts logical_date; for ds, use macros.ds_add');
  if (sign === 1 && typeof left === 'string' && typeof right === 'string') {
    if (areNumbers(left, right))
      throw new TemplateError(`"${left}" + "${right}" is unclear: join with ~, or add with | float`);
    return toText(left + right);
  }
  if (left instanceof Date) throw new TemplateError(`a time takes macros.timedelta(...), not ${typeOf(right)}`);
  return toNumber(toNumber(left) + sign * toNumber(right));
}

function divide(left: Value, right: Value): number {
  if (toNumber(right) === 0) throw new TemplateError('division by zero');
  return toNumber(toNumber(left) / toNumber(right));
}

/** Every binary operator but `and` and `or`, which do not always read their right side. */
export const OPERATORS: Record<string, (left: Value, right: Value) => Value> = {
  '==': equal,
  '!=': (left, right) => !equal(left, right),
  '<': (left, right) => order(left, right) < 0,
  '<=': (left, right) => order(left, right) <= 0,
  '>': (left, right) => order(left, right) > 0,
  '>=': (left, right) => order(left, right) >= 0,
  in: (left, right) => contains(right, left),
  '~': (left, right) => toText(toText(left) + toText(right)),
  '+': (left, right) => add(left, right, 1),
  '-': (left, right) => add(left, right, -1),
  '*': (left, right) => toNumber(toNumber(left) * toNumber(right)),
  '/': divide,
  '//': (left, right) => Math.floor(divide(left, right)),
  '%': (left, right) => toNumber(left) - Math.floor(divide(left, right)) * toNumber(right),
};
