import { InvalidInputError } from '../../base/errors.js';
import { firstFew } from '../../base/first-few.js';
import { shellWord } from '../../base/quoting.js';
import { STATUSES_BY_INTEREST, type RunReport, type StepReport } from '../../protocol/report.js';
import { itemName } from '../../rules/fan-out.js';

const MOST_LISTED = 20;

type Named = [name: string, report: StepReport];

/** A step that was cancelled by hand counts as failed, as it does for the steps after it. */
const hasFailed = ([, { status, cancelled }]: Named): boolean => status === 'failed' || cancelled !== undefined;

/** A `forEach` step has no log of its own, so its items stand for it, unless it failed and none of them did. */
function withItems([name, report]: Named): Named[] {
  const items = (report.items ?? []).map((item, index): Named => [itemName(name, index), item]);
  const isOwnFailure = report.status === 'failed' && !items.some(([, { status }]) => status === 'failed');
  return items.length && !isOwnFailure ? items : [[name, report]];
}

/** The step or item whose log is meant when none is named: the first to fail, else the only one that is likely. */
export function pickStep({ id, steps }: RunReport): string {
  const all = Object.entries(steps).flatMap(withItems);
  const having = (status: StepReport['status']): Named[] => all.filter(([, report]) => report.status === status);
  const endOf = ([, { endedAt }]: Named): number => (endedAt ? Date.parse(endedAt) : Number.MAX_SAFE_INTEGER);
  const firstFailed = all
    .filter(hasFailed)
    .sort((a, b) => endOf(a) - endOf(b))
    .slice(0, 1);
  const running = having('running');
  // What a cancel or the run's timeout stopped.
  const stopped = running.length ? [] : having('cancelled').filter(([, { attempts }]) => attempts > 0);
  const [picked] = [firstFailed, running, stopped, all].find(({ length }) => length === 1) ?? [];
  if (picked) return picked[0];
  if (!all.length)
    throw new InvalidInputError(`"${id}" has no steps, and so no log; see: sparkwright status ${shellWord(id)}`);

  const listed = STATUSES_BY_INTEREST.flatMap(having);
  const names = listed.map(([name, { status }]) => `${name} (${status})`);
  const example = `sparkwright logs ${shellWord(id)} ${shellWord(listed[0]?.[0] ?? 'STEP')}`;
  throw new InvalidInputError(`no step has failed, so name one of ${firstFew(names, MOST_LISTED)}, as in: ${example}`);
}

const OTHERS_NAMED = 5;

/** Says which step was picked, and which others have failed. */
export function describePick({ steps }: RunReport, picked: string): string {
  const all = new Map(Object.entries(steps).flatMap(withItems));
  const others = [...all].filter(hasFailed).flatMap(([name]) => (name === picked ? [] : [name]));
  const also = others.length ? ` Also failed: ${firstFew(others, OTHERS_NAMED)}.` : '';
  return `This is the log of "${picked}" (${all.get(picked)?.status ?? 'pending'}).${also}`;
}
