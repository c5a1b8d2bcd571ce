// A file that was written to be rendered as text, and only then read as YAML. Here it is read first, with a stand-in
// for each template, so that a rendered value can never become YAML.
import { InvalidInputError } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { readYamlDocuments, type Source } from './read-yaml.js';

const EXPRESSION = /\{\{(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|[^'"\n]){0,2000}?\}\}/;
const RAW = /\{%-? *raw *-?%\}(.{0,2000}?)\{%-? *endraw *-?%\}/;
const TEMPLATE = new RegExp(`${RAW.source}|${EXPRESSION.source}`, 'g');
const COMMENT_LINES = /^ *\{#[^]{0,10000}?#\} *$/gm;
const STATEMENT_LINE = /^ *(\{%|\{\{-? *(if|range|end|else|with|include|toYaml)\b)/;
/** Of Unicode's private area. */
const STAND_IN = /\uE000([0-9a-z]+)_*\uE001/g;
/** Spark fills in the first two, Apache's operator the third, and Kubeflow's the others. */
const FILLED_IN_LATER = /^\{\{(APP_ID|EXECUTOR_ID|SPARK_VERSION|\s*\$app(Name|Namespace)\s*)\}\}$/;

function mapStrings(value: unknown, convert: (text: string) => string, convertKey = convert): unknown {
  if (typeof value === 'string') return convert(value);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, convert, convertKey));
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [convertKey(key), mapStrings(item, convert, convertKey)]),
  );
}

/** Turns the braces that are meant for another program into templates that give themselves. */
export function keepingForeignBraces(value: unknown): unknown {
  const itself = (text: string): string => `{{ '${text.replace(/['\\]/g, '\\$&')}' }}`;
  const keep = (template: string, raw: string | undefined): string =>
    raw === undefined && !FILLED_IN_LATER.test(template) ? template : itself(raw ?? template);
  return mapStrings(
    value,
    (text) => text.replace(TEMPLATE, keep),
    (key) => key,
  );
}

function withStandIns(text: string, file: string): Source[] {
  const templates: string[] = [];
  // Each is as long as its template, so that lines and columns stay true.
  const standIn = (template: string): string =>
    `\uE000${(templates.push(template) - 1).toString(36).padEnd(template.length - 2, '_')}\uE001`;
  const plain = text.replace(COMMENT_LINES, (comment) => comment.replace(/./g, ' ')).replace(TEMPLATE, standIn);
  const restore = (part: string): string =>
    part.replace(STAND_IN, (_, index: string) => templates[parseInt(index, 36)] ?? '');
  try {
    return readYamlDocuments(plain, file).map((source) => ({ ...source, value: mapStrings(source.value, restore) }));
  } catch (error) {
    const line = plain.split('\n').findIndex((found) => STATEMENT_LINE.test(restore(found).replace(RAW, ''))) + 1;
    const message =
      'a template can give a value, and no lines of YAML; write {{ a if condition else b }}, or keep a file for each case';
    throw line ? new InvalidInputError([{ file, line, column: 1, message }]) : error;
  }
}

/** The documents of a file whose templates may stand without quotes. */
export function readTemplatedYaml(text: string, file: string): Source[] {
  if (!/\{[{%#]/.test(text) || text.includes('\uE000')) return readYamlDocuments(text, file);
  try {
    // In a file that is sound as it stands, YAML's escapes hold inside templates too.
    const sources = readYamlDocuments(text, file);
    if (sources.every(({ problems }) => !problems.length)) return sources;
  } catch (error) {
    if (!(error instanceof InvalidInputError)) throw error;
  }
  return withStandIns(text, file);
}
