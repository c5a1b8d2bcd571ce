// A manifest holds templates of ours, and braces that other programs fill in later.
import { isRecord } from '../../base/json.js';

const EXPRESSION = /\{\{(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|[^'"\n]){0,2000}?\}\}/;
export const RAW = /\{%-? *raw *-?%\}(.{0,2000}?)\{%-? *endraw *-?%\}/;
export const TEMPLATE = new RegExp(`${RAW.source}|${EXPRESSION.source}`, 'g');

/** Spark fills in the first two, Apache's operator the third, and Kubeflow's the others. */
const FILLED_IN_LATER = /^\{\{(APP_ID|EXECUTOR_ID|SPARK_VERSION|\s*\$app(Name|Namespace)\s*)\}\}$/;

export function mapStrings(value: unknown, convert: (text: string) => string, convertKey = convert): unknown {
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
