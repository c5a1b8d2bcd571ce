// A properties file that travels with a run, read as spark-submit will read it.
import { parseLines } from 'dot-properties';
import type { Problem } from '../../base/errors.js';
import { formatBytes, LIMITS } from '../../base/limits.js';

export const PROPERTIES_FILE = ['spark', 'propertiesFile'] as const;
const KEYS_SHOWN = 5;

export interface PropertiesFile {
  properties: Record<string, string>;
  problems: Problem[];
}

const unreadableFile = (message: string): PropertiesFile => ({
  properties: {},
  problems: [{ path: PROPERTIES_FILE, message }],
});

export const tooLargeFile = (): PropertiesFile =>
  unreadableFile(`is over the limit of ${formatBytes(LIMITS.propertiesFileBytes)}`);

/** Spark drops spaces and control characters from a value's ends, but stops at a line break that was written as `\n`. */
const trimmed = (value: string): string => value.replace(/^[^\r\n!-\uffff]+|[^\r\n!-\uffff]+$/g, '');

/** A comment, or a property with the lines that a backslash joins to it. */
const LOGICAL_LINE = /^[ \t\f]*(?:[#!][^\n]*|((?:[^\\\n]|\\[^])+))/gm;

function hasBrokenEscape(lines: string): boolean {
  return [...lines.matchAll(LOGICAL_LINE)].some(([, property = '']) =>
    /\\u(?![0-9a-fA-F]{4})/.test(property.replaceAll('\\\\', '_').replace(/\\\n[ \t\f]*/g, '')),
  );
}

export function parseProperties(text: string): PropertiesFile {
  if (text.includes('\0')) return unreadableFile('is not UTF-8 text, which is all that Spark reads; save it as UTF-8');
  const lines = text.replace(/\r\n?/g, '\n');
  if (/^\uFEFF[ \t]*spark\./.test(lines))
    return unreadableFile('starts with a byte order mark, so Spark would drop its first line; save it without one');
  if (hasBrokenEscape(lines))
    return unreadableFile('has a \\u that starts no Unicode escape, which Spark refuses; write each backslash twice');
  const pairs = parseLines(lines.replace(/^\uFEFF/, ''))
    .filter((line) => Array.isArray(line))
    .map(([key = '', value = '']) => [key, trimmed(value)] as const);
  const foreign = [...new Set(pairs.map(([key]) => key).filter((key) => !key.startsWith('spark.')))];
  // Only the start of a key, for a line that is no property may be part of a password.
  const shown = foreign.slice(0, KEYS_SHOWN).map((key) => JSON.stringify(/^[\w.-]{0,60}/.exec(key)?.[0]));
  const message = `Spark drops each line whose key does not start with "spark.": ${shown.join(', ')}`;
  return {
    properties: Object.fromEntries(pairs.filter(([key]) => key.startsWith('spark.'))),
    problems: foreign.length ? [{ path: PROPERTIES_FILE, message, isWarning: true }] : [],
  };
}
