// A cron line, read as Airflow's croniter reads it.
import { DAY_MS } from '../base/time.js';

/** A set of days. One must pass both lists, where they are given. */
export interface DayRule {
  monthDays?: number[];
  /** 0 is Sunday. */
  weekdays?: number[];
  /** Only this many days at the month's end. */
  lastDays?: number;
}

export interface Cron {
  minutes: number[];
  hours: number[];
  months: number[];
  /** Any one of them suffices. */
  days: DayRule[];
}

class CronError extends Error {}

interface Field {
  name: string;
  min: number;
  max: number;
  names?: string[];
}

const PRESETS = new Map([
  ['@hourly', '0 * * * *'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@weekly', '0 0 * * 0'],
  ['@monthly', '0 0 1 * *'],
  ['@quarterly', '0 0 1 */3 *'],
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
]);
const MINUTE: Field = { name: 'minute', min: 0, max: 59 };
const HOUR: Field = { name: 'hour', min: 0, max: 23 };
const MONTH_DAY: Field = { name: 'day of the month', min: 1, max: 31 };
const MONTH: Field = {
  name: 'month',
  min: 1,
  max: 12,
  names: 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' '),
};
const WEEKDAY: Field = { name: 'day of the week', min: 0, max: 6, names: 'sun mon tue wed thu fri sat'.split(' ') };
const DAYS_IN_MONTH = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

export const range = (first: number, last: number): number[] =>
  Array.from({ length: last - first + 1 }, (_item, index) => first + index);

function valueOf(word: string, field: Field): number {
  const named = field.names?.indexOf(word) ?? -1;
  if (named >= 0) return field.min + named;
  const value = /^\d+$/.test(word) ? Number(word) : NaN;
  if (field === WEEKDAY && value === 7) return 0;
  if (value >= field.min && value <= field.max) return value;
  throw new CronError(`"${word}" is no ${field.name} from ${field.min} to ${field === WEEKDAY ? 7 : field.max}`);
}

function expand(term: string, field: Field): number[] {
  const [, star, from = '', to, step] = /^(?:(\*)|(\w+)(?:-(\w+))?)(?:\/0*([1-9]\d*))?$/.exec(term) ?? [];
  if (!star && !from) throw new CronError(`"${term}" cannot be read as a ${field.name}`);
  const first = star ? field.min : valueOf(from, field);
  const isWholeWeek = field === WEEKDAY && from === '0' && to === '7';
  const last = star || isWholeWeek || (step && !to) ? field.max : to ? valueOf(to, field) : first;
  if (to && first === last)
    throw new CronError(`"${term}" means one ${field.name} to cron, and all to Airflow; write "${from}" or "*"`);
  const values = first <= last ? range(first, last) : [...range(first, field.max), ...range(field.min, last)];
  return values.filter((_value, index) => index % Number(step ?? 1) === 0);
}

const valuesOf = (terms: string[], field: Field): number[] =>
  [...new Set(terms.flatMap((term) => expand(term, field)))].sort((a, b) => a - b);

function monthDayRules(terms: string[]): DayRule[] {
  if (terms.some((term) => term.includes('w'))) throw new CronError('"W", the nearest weekday, is not supported');
  const monthDays = valuesOf(
    terms.filter((term) => term !== 'l'),
    MONTH_DAY,
  );
  return [...(monthDays.length ? [{ monthDays }] : []), ...(terms.includes('l') ? [{ lastDays: 1 }] : [])];
}

/** `MON#2` is the second Monday, and `L5` the last Friday. */
function countedWeekday(term: string): DayRule {
  const [, day, nth, last] = /^(\w+)#([1-5])$|^l(\d)$/.exec(term) ?? [];
  if (last) return { weekdays: [valueOf(last, WEEKDAY)], lastDays: 7 };
  if (!day) throw new CronError(`"${term}": with "#" or "L", write each day of the week as MON#2 or L5`);
  return { weekdays: [valueOf(day, WEEKDAY)], monthDays: range(Number(nth) * 7 - 6, Math.min(31, Number(nth) * 7)) };
}

/** Where both fields are restricted, a day that passes either one counts. */
function dayRules(monthDay: string, weekday: string): DayRule[] {
  const isFree = (field: string): boolean => field === '*' || field === '?';
  const ofMonth = isFree(monthDay) ? [] : monthDayRules(monthDay.split(','));
  if (isFree(weekday)) return ofMonth.length ? ofMonth : [{}];
  if (!/#|l/.test(weekday)) return [...ofMonth, { weekdays: valuesOf(weekday.split(','), WEEKDAY) }];
  if (ofMonth.length) throw new CronError('with "#" or "L" in the day of the week, the day of the month must be "*"');
  return weekday.split(',').map(countedWeekday);
}

export function parseCron(text: string): Cron {
  const line = text.trim().toLowerCase();
  if (line.startsWith('@') && !PRESETS.has(line))
    throw new CronError(`"${text}" is not supported; the presets are ${[...PRESETS.keys()].join(', ')}`);
  const fields = (PRESETS.get(line) ?? line).split(/\s+/);
  const [minute = '', hour = '', monthDay = '', month = '', weekday = ''] = fields;
  if (fields.length !== 5)
    throw new CronError(`a cron line has 5 fields (minute, hour, day, month, weekday), not ${fields.length}`);
  const cron = {
    minutes: valuesOf(minute.split(','), MINUTE),
    hours: valuesOf(hour.split(','), HOUR),
    months: valuesOf(month.split(','), MONTH),
    days: dayRules(monthDay, weekday),
  };
  const longestMonth = Math.max(...cron.months.map((number) => DAYS_IN_MONTH[number - 1] ?? 0));
  if (cron.days.every(({ monthDays: [first = 1] = [] }) => first > longestMonth))
    throw new CronError('that day does not exist in those months, so it would never run');
  return cron;
}

/** `day` counts from 1970-01-01. */
export function runsOnDay({ months, days }: Cron, day: number): boolean {
  const date = new Date(day * DAY_MS);
  return (
    months.includes(date.getUTCMonth() + 1) &&
    days.some(
      ({ monthDays, weekdays, lastDays }) =>
        (monthDays?.includes(date.getUTCDate()) ?? true) &&
        (weekdays?.includes(date.getUTCDay()) ?? true) &&
        (!lastDays || new Date((day + lastDays) * DAY_MS).getUTCMonth() !== date.getUTCMonth()),
    )
  );
}
