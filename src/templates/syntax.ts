// Jinja's expressions, and none of its statements. The Jinja engines on npm either let a template reach
// JavaScript's constructors or turn an unknown name into empty text.
import { LIMITS } from '../base/limits.js';

export class TemplateError extends Error {}

export interface Arguments {
  positional: Expression[];
  named: [string, Expression][];
}

export type Expression =
  | { kind: 'literal'; value: string | number | boolean | null }
  | { kind: 'name'; name: string }
  | { kind: 'list'; items: Expression[] }
  | { kind: 'member'; of: Expression; key: Expression }
  | { kind: 'slice'; of: Expression; start?: Expression; end?: Expression }
  | { kind: 'call'; of: Expression; name: string; args: Arguments }
  | { kind: 'filter'; of: Expression; name: string; args: Arguments }
  | { kind: 'unary'; operator: 'not' | '-'; of: Expression }
  | { kind: 'binary'; operator: string; left: Expression; right: Expression }
  | { kind: 'if'; test: Expression; then: Expression; otherwise: Expression };

const TOKEN =
  /\s*(-?\}\}|\d+(?:\.\d+)?|[\p{L}_][\p{L}\p{M}\p{N}_]*|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\/\/|[=!<>]=|\S)/suy;
const NAME = /^[\p{L}_]/u;
const STATEMENT = /\{%[-+]?\s*(?:if|for|set|raw|with|macro|include|import|block|filter)\b/;
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r', '\\': '\\', "'": "'", '"': '"' };
const CONSTANTS = new Map(
  Object.entries({ true: true, True: true, false: false, False: false, none: null, None: null }),
);
/** From the loosest binding to the tightest, as in Jinja. */
const LEVELS = [['or'], ['and'], ['==', '!=', '<', '<=', '>', '>=', 'in'], ['+', '-'], ['~'], ['*', '/', '//', '%']];
const COMPARISON_LEVEL = 2;

class Parser {
  private position = 0;

  constructor(private readonly tokens: readonly string[]) {}

  whole(): Expression {
    const expression = this.conditional();
    if (this.peek() !== undefined) this.unexpected();
    return expression;
  }

  private peek(ahead = 0): string | undefined {
    return this.tokens[this.position + ahead];
  }

  private take(token: string): boolean {
    const found = this.peek() === token;
    if (found) this.position++;
    return found;
  }

  private expect(token: string): void {
    if (!this.take(token)) this.unexpected();
  }

  private unexpected(): never {
    const token = this.peek();
    throw new TemplateError(token ? `unexpected ${token} in a template` : 'a template ends before its expression does');
  }

  private name(): string {
    const token = this.peek() ?? '';
    if (!NAME.test(token)) this.unexpected();
    this.position++;
    return token;
  }

  private conditional(): Expression {
    const then = this.binary(0);
    if (!this.take('if')) return then;
    const test = this.binary(0);
    return {
      kind: 'if',
      test,
      then,
      otherwise: this.take('else') ? this.conditional() : { kind: 'literal', value: '' },
    };
  }

  private binary(level: number): Expression {
    const operators = LEVELS[level];
    if (!operators) return this.filtered();
    if (level === COMPARISON_LEVEL && this.take('not'))
      return { kind: 'unary', operator: 'not', of: this.binary(level) };
    let left = this.binary(level + 1);
    for (;;) {
      const negated = level === COMPARISON_LEVEL && this.peek(1) === 'in' && this.take('not');
      const operator = operators.find((candidate) => this.take(candidate));
      if (!operator) return left;
      left = { kind: 'binary', operator, left, right: this.binary(level + 1) };
      // Python chains comparisons. Reading `1 < x < 3` from the left would give another answer, so it is refused.
      if (level === COMPARISON_LEVEL) return negated ? { kind: 'unary', operator: 'not', of: left } : left;
    }
  }

  private filtered(): Expression {
    let of = this.signed();
    while (this.take('|')) {
      of = {
        kind: 'filter',
        of,
        name: this.name(),
        args: this.take('(') ? this.args(')') : { positional: [], named: [] },
      };
    }
    return of;
  }

  private signed(): Expression {
    if (this.take('-')) return { kind: 'unary', operator: '-', of: this.signed() };
    let of = this.primary();
    for (;;) {
      if (this.take('[')) of = this.subscript(of);
      else if (this.take('.')) {
        const name = this.name();
        of = this.take('(')
          ? { kind: 'call', of, name, args: this.args(')') }
          : { kind: 'member', of, key: { kind: 'literal', value: name } };
      } else return of;
    }
  }

  private subscript(of: Expression): Expression {
    const start = this.peek() === ':' ? undefined : this.conditional();
    if (start && this.take(']')) return { kind: 'member', of, key: start };
    this.expect(':');
    const end = this.peek() === ']' ? undefined : this.conditional();
    this.expect(']');
    return { kind: 'slice', of, start, end };
  }

  private args(closing: string): Arguments {
    const args: Arguments = { positional: [], named: [] };
    while (!this.take(closing)) {
      if (closing === ')' && this.peek(1) === '=') {
        const name = this.name();
        this.expect('=');
        args.named.push([name, this.conditional()]);
      } else args.positional.push(this.conditional());
      if (this.peek() !== closing) this.expect(',');
    }
    return args;
  }

  private primary(): Expression {
    if (this.take('[')) return { kind: 'list', items: this.args(']').positional };
    if (this.take('(')) {
      const inner = this.conditional();
      this.expect(')');
      return inner;
    }
    const token = this.peek() ?? '';
    if (/^\d/.test(token) && this.take(token)) return { kind: 'literal', value: Number(token) };
    if (/^['"]./s.test(token) && this.take(token)) {
      const value = token.slice(1, -1).replace(/\\(.)/gs, (escape, letter: string) => ESCAPES[letter] ?? escape);
      return { kind: 'literal', value };
    }
    const name = this.name();
    const constant = CONSTANTS.get(name);
    return constant === undefined ? { kind: 'name', name } : { kind: 'literal', value: constant };
  }
}

/** Splits a template into plain text and expressions. */
export function parseTemplate(template: string): (string | Expression)[] {
  const parts: (string | Expression)[] = [];
  let trimStart = false;
  for (let position = 0; ; position = TOKEN.lastIndex) {
    const opening = template.indexOf('{{', position);
    let plain = template.slice(position, opening < 0 ? undefined : opening);
    if (STATEMENT.test(plain)) throw new TemplateError('{% ... %} is not supported; write {{ a if condition else b }}');
    if (trimStart) plain = plain.trimStart();
    if (opening < 0) return [...parts, plain];

    const trimEnd = template[opening + 2] === '-';
    const tokens: string[] = [];
    TOKEN.lastIndex = opening + (trimEnd ? 3 : 2);
    for (;;) {
      const token = TOKEN.exec(template)?.[1];
      if (token === undefined) throw new TemplateError(`{{ is never closed; for the braces alone, write {{ '{{' }}`);
      trimStart = token === '-}}';
      if (trimStart || token === '}}') break;
      if (tokens.push(token) > LIMITS.expressionTokens) {
        throw new TemplateError(`an expression is over the limit of ${LIMITS.expressionTokens} words and signs`);
      }
    }
    parts.push(trimEnd ? plain.trimEnd() : plain, new Parser(tokens).whole());
  }
}

export function childrenOf(expression: Expression): Expression[] {
  switch (expression.kind) {
    case 'literal':
    case 'name':
      return [];
    case 'list':
      return expression.items;
    case 'member':
      return [expression.of, expression.key];
    case 'slice':
      return [expression.of, expression.start, expression.end].filter((child) => child !== undefined);
    case 'call':
    case 'filter':
      return [expression.of, ...expression.args.positional, ...expression.args.named.map(([, value]) => value)];
    case 'unary':
      return [expression.of];
    case 'binary':
      return [expression.left, expression.right];
    case 'if':
      return [expression.test, expression.then, expression.otherwise];
  }
}
