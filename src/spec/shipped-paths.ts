import type { Path } from './errors.js';
import type { Step } from './pipeline.js';
import { mapTexts } from './step-texts.js';

const PATH_OPTIONS = new Set<unknown>(['application', 'propertiesFile', 'jars', 'pyFiles', 'files', 'archives']);
const ALIASED_OPTIONS = new Set<unknown>(['files', 'archives']);

/** As Spark tells them apart. A scheme has no `_`, so `day_12:00.csv` is a path. */
export const isUri = (location: string): boolean => /^[A-Za-z][A-Za-z0-9+.-]*:/.test(location);

export const isRelative = (location: string): boolean =>
  location !== '' && !location.startsWith('/') && !isUri(location);

/** Whether Spark fetches it, as from a bucket or a web server. */
export const isRemote = (location: string): boolean => isUri(location) && !/^(file|local):/.test(location);

export const withoutAlias = (location: string): string => location.replace(/#[^#/]*$/, '');

/** Converts each relative path in a rendered step. Spark's `#alias` after a file or archive is kept. */
export function mapRelativePaths(step: Step, convert: (file: string, field: Path) => string): Step {
  return mapTexts(step, (text, field) => {
    if (field[0] !== 'spark' || !PATH_OPTIONS.has(field[1]) || !isRelative(text)) return text;
    const file = ALIASED_OPTIONS.has(field[1]) ? withoutAlias(text) : text;
    return convert(file, field) + text.slice(file.length);
  });
}

/** Where a shipped file lies below the job's working directory: as in the project, with `..` made harmless. */
export function stagedPath(file: string): string {
  const parts: string[] = [];
  for (const part of file.split('/')) {
    if (part === '..' && parts.length && parts.at(-1) !== '..') parts.pop();
    else if (part && part !== '.') parts.push(part);
  }
  const path = parts.map((part) => (part === '..' ? '__parent__' : part)).join('/');
  // spark-submit would take it for an option.
  return path.startsWith('-') ? `./${path}` : path;
}
