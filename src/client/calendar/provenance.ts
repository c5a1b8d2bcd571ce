// Where a schedule came from, and so whose it is to prune.
import { realpathSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { InvalidInputError, messageOf } from '../../base/errors.js';
import { isRecord } from '../../base/json.js';
import { findCheckout, type Checkout } from '../../project/checkout.js';
import type { Provenance, ScheduleSource } from '../../protocol/calendar.js';
import type { ApplyOptions } from '../api.js';
import { whoAmI } from '../who.js';
import type { Applied } from './applied.js';

/** One call of `schedule apply`. */
export interface Origin {
  source?: ScheduleSource;
  provenanceOf(file: string | undefined): Provenance;
}

export function provenanceOf({ description }: Applied): Provenance | undefined {
  const stored = description.action.memo?.provenance;
  return isRecord(stored) && stored.version === 1 ? (stored as unknown as Provenance) : undefined;
}

export const describeSource = ({ repository, path }: ScheduleSource): string =>
  path === '.' ? repository : `${path} in ${repository}`;

export const isSameSource = (a: ScheduleSource | undefined, b: ScheduleSource | undefined): boolean =>
  a?.repository === b?.repository && a?.path === b?.path;

export const covers = (outer: ScheduleSource, { repository, path }: ScheduleSource): boolean =>
  outer.repository === repository && (outer.path === '.' || `${path}/`.startsWith(`${outer.path}/`));

function checkLabel(option: string, text: string | undefined): void {
  if (text !== undefined && !/^\P{Cc}{1,200}$/u.test(text.trim()))
    throw new InvalidInputError(`--${option} takes 1 to 200 characters, and no control character`);
}

/** `path` is undefined for a pipeline that was given as an object. */
export async function originOf(
  path: string | undefined,
  options: ApplyOptions,
  notify: (message: string) => void,
): Promise<Origin> {
  checkLabel('source', options.source);
  checkLabel('commit', options.commit);
  const stamp = (checkout?: Checkout): Provenance => ({
    version: 1,
    at: new Date().toISOString(),
    by: whoAmI(),
    commit: options.commit ?? checkout?.commit,
    ...(checkout?.isDirty && { isDirty: true }),
  });
  if (path === undefined) {
    if (options.prune || options.source !== undefined)
      throw new InvalidInputError('"prune" and "source" are for a folder or a file, and not for a pipeline in code');
    return { provenanceOf: () => stamp() };
  }
  const given = statSync(path).isDirectory() ? path : dirname(path);
  const folder = realpathSync(given);
  let checkout: Checkout | undefined;
  try {
    checkout = await findCheckout(folder);
  } catch (error) {
    if (options.source === undefined) {
      const why = `git cannot tell which repository ${path} is in (${messageOf(error)})`;
      if (options.prune) throw new InvalidInputError(`${why}; mend that, or name the source with --source`);
      notify(`Warning: ${why}, so what changes will have no source. Mend that, or give --source.`);
      return { provenanceOf: () => stamp() };
    }
  }
  const within = (file: string): string => {
    const real = join(folder, relative(given, file));
    const root = options.source === undefined ? checkout?.root : folder;
    return root === undefined ? real : relative(root, real) || '.';
  };
  const source = {
    repository: options.source ?? checkout?.repository ?? hostname(),
    path: within(path),
  };
  return { source, provenanceOf: (file) => ({ ...stamp(checkout), source, file: file && within(file) }) };
}

/** Whoever applies one file of a folder, as for an urgent fix, does not take its schedule away from that folder. */
export function withOwner(next: Provenance, earlier: Provenance | undefined): Provenance {
  return next.source && earlier?.source && covers(earlier.source, next.source)
    ? { ...next, source: earlier.source }
    : next;
}

/** Whether a schedule that has not changed needs `next` all the same. A new commit alone is no reason to touch it. */
export function isWorthRecording(next: Provenance, earlier: Provenance | undefined): boolean {
  if (!next.source) return false;
  const isNowCommitted = next.commit !== undefined && !next.isDirty && (earlier?.isDirty ?? !earlier?.commit);
  return !isSameSource(next.source, earlier?.source) || next.file !== earlier?.file || isNowCommitted;
}
