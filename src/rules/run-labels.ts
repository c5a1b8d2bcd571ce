// How a run shows in Temporal's lists and at the top of its page.
import { plainMarkdown } from '../base/quoting.js';
import { firingFor, isBareDay } from '../calendar/days.js';
import { isoOf, Schedule } from '../calendar/schedule.js';
import type { Dating } from '../protocol/overview.js';
import type { RunInput, RunMemo } from '../protocol/run.js';

interface RunLabels {
  memo: RunMemo & { dating: Dating };
  staticSummary: string;
  staticDetails?: string;
  typedSearchAttributes: (
    | { key: { name: string; type: 'KEYWORD' }; value: string }
    | { key: { name: string; type: 'DATETIME' }; value: Date }
    | { key: { name: string; type: 'KEYWORD_LIST' }; value: string[] }
  )[];
}

export const shortDate = (iso: string): string => iso.replace(/T00:00:00\.000Z$|\.000(?=Z$)/, '');

function countedDateOf({ pipeline, context: { logicalDate }, datedBy }: RunInput): string {
  const date = Date.parse(logicalDate);
  if (datedBy === 'schedule' || !isBareDay(date)) return logicalDate;
  try {
    return isoOf(firingFor(new Schedule(pipeline), date) ?? date);
  } catch {
    // A run has its labels before a worker checks its input, and that check says what is wrong with the schedule.
    return logicalDate;
  }
}

export function datingOf(input: RunInput): Dating {
  const { context, datedBy, alone } = input;
  return {
    version: 1,
    ...(context.timezone && { timezone: context.timezone }),
    ...(datedBy && { countsFor: countedDateOf(input) }),
    ...(alone && { onlyStep: alone.step }),
  };
}

export function labelsOf(input: RunInput): RunLabels {
  const { pipeline } = input;
  const { logicalDate } = input.context;
  const { name, description, owner, tags = [] } = pipeline;
  const lines = [description?.slice(0, 2000), owner && `Owner: ${owner}`, tags.length && `Tags: ${tags.join(', ')}`];
  const details = lines.flatMap((line) => (line ? [plainMarkdown(line)] : [])).join('\n\n');
  return {
    memo: { pipeline: name, logicalDate, ...(tags.length > 0 && { tags }), dating: datingOf(input) },
    staticSummary: `${input.alone ? `Only ${input.alone.step} of ` : ''}${name} for ${shortDate(logicalDate)}`,
    staticDetails: details.slice(0, 5000) || undefined,
    typedSearchAttributes: [
      { key: { name: 'SparkwrightPipeline', type: 'KEYWORD' }, value: name },
      { key: { name: 'SparkwrightDate', type: 'DATETIME' }, value: new Date(logicalDate) },
      ...(tags.length ? [{ key: { name: 'SparkwrightTags', type: 'KEYWORD_LIST' } as const, value: tags }] : []),
    ],
  };
}
