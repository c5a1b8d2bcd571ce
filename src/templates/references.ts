import { childrenOf, parseTemplate, type Expression } from './syntax.js';

/** A name that a template reads, with its fixed members: `steps.extract.outputs.rows`. */
export interface Reference {
  path: string[];
  /** Whether `| default(...)` stands in if it is missing. */
  optional: boolean;
}

export function pathOf(expression: Expression): string[] | undefined {
  if (expression.kind === 'name') return [expression.name];
  if (expression.kind !== 'member' || expression.key.kind !== 'literal') return undefined;
  const parent = pathOf(expression.of);
  return parent && [...parent, String(expression.key.value)];
}

export const isDefaultFilter = (expression: Expression): boolean =>
  expression.kind === 'filter' && (expression.name === 'default' || expression.name === 'd');

function collect(expression: Expression, optional: boolean): Reference[] {
  const path = pathOf(expression);
  if (path) return [{ path, optional }];
  return childrenOf(expression).flatMap((child, index) => collect(child, index === 0 && isDefaultFilter(expression)));
}

export function referencesIn(template: string): Reference[] {
  return parseTemplate(template).flatMap((part) => (typeof part === 'string' ? [] : collect(part, false)));
}
