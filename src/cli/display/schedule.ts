import { firstFew } from '../../base/first-few.js';
import { shellWord } from '../../base/quoting.js';
import type { ApplyResult, ScheduleDetails } from '../../client/api.js';
import { describeSource } from '../../client/calendar/provenance.js';
import { firstLineOf } from '../../rules/failures.js';
import { table } from './output.js';

const STEPS_SHOWN = 12;

const short = (time: string): string => time.replace(/\.\d+Z$/, 'Z');

export const nextOf = ({ paused, next }: { paused: boolean; next?: string }): string =>
  paused ? 'paused' : next ? short(next) : 'ended';

export function describeApplied(results: ApplyResult[], isDryRun = false): string {
  const rows = results.map((one) => [
    one.name,
    isDryRun && one.action !== 'unchanged' ? `would be ${one.action}` : one.action,
    one.action === 'deleted' ? '' : nextOf(one),
  ]);
  const [head = '', ...lines] = table([['SCHEDULE', '', 'NEXT'], ...rows]);
  return [
    results.length ? head : 'There is no schedule to apply, and none to prune.',
    ...lines.flatMap((line, index) => [line, ...(results[index]?.changes ?? []).map((change) => `  ${change}`)]),
    ...(isDryRun ? ['Nothing was changed.'] : []),
  ].join('\n');
}

function appliedRows({ applied }: ScheduleDetails): string[][] {
  if (!applied) return [['Applied:', 'by version 0.1.0, which did not record when or from where']];
  const { at, by, source, file, commit, isDirty } = applied;
  return [
    ['Applied:', `${short(at)} by ${by}`],
    ['Commit:', commit ? `${commit}${isDirty ? ', with changes that were not committed' : ''}` : 'not known'],
    ['Source:', source ? describeSource(source) : 'none, so --prune leaves it'],
    ...(file ? [['File:', file]] : []),
  ];
}

function lastRows({ last }: ScheduleDetails): string[][] {
  if (!last) return [['Last run:', 'none has ended']];
  const { id, status, endedAt, error, isMended } = last;
  const cause = error && [error.step, firstLineOf(error.cause)].filter(Boolean).join(': ');
  return [
    [
      'Last run:',
      `${id} ${status}${endedAt ? ` at ${short(endedAt)}` : ''}${isMended ? ', and was mended by hand' : ''}`,
    ],
    ...(cause ? [['', cause]] : []),
    ...(error && !isMended ? [['', `See: sparkwright status ${shellWord(id)}`]] : []),
  ];
}

export function describeSchedule(details: ScheduleDetails): string {
  const { name, cron, timezone, steps, params, target, taskQueue, running } = details;
  return table([
    ['Schedule:', name],
    ['Fires:', `${cron} (${timezone})`],
    ['Next:', nextOf(details)],
    ...lastRows(details),
    ...(running.length ? [['Running:', running.join(', ')]] : []),
    ...appliedRows(details),
    ['Steps:', firstFew(steps, STEPS_SHOWN)],
    ...(Object.keys(params).length ? [['Parameters:', JSON.stringify(params)]] : []),
    ...(target === undefined ? [] : [['Target:', target]]),
    ['Task queue:', taskQueue],
  ]).join('\n');
}
