// A file that was written to be rendered as text, and only then read as YAML. Here it is read first, with a stand-in
// for each template, so that a rendered value can never become YAML.
import { InvalidInputError } from '../base/errors.js';
import { mapStrings, RAW, TEMPLATE } from '../steps/manifest/braces.js';
import { readYamlDocuments, type Source } from './read-yaml.js';

const COMMENT_LINES = /^ *\{#[^]{0,10000}?#\} *$/gm;
const STATEMENT_LINE = /^ *(\{%|\{\{-? *(if|range|end|else|with|include|toYaml)\b)/;
/** Of Unicode's private area. */
const STAND_IN = /\uE000([0-9a-z]+)_*\uE001/g;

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
