// Finds the date that a `waitFor` means. That depends on the other pipeline's schedule, which only Temporal can tell.
import { DAY_MS } from '../../base/time.js';
import { firingWanted, soleDateWanted, type Wanted } from '../../calendar/awaited.js';
import { firingsOn } from '../../calendar/days.js';
import { datedRunId, Schedule, shortIsoOf } from '../../calendar/schedule.js';
import { SCHEDULED_WORKFLOW, type ScheduledInput } from '../../protocol/calendar.js';
import type { Pipeline, RunInput } from '../../protocol/run.js';
import { findSchedule, findWorkflow } from '../../temporal/history/describe.js';
import { executionOf } from '../../temporal/history/events.js';
import { wasRefused } from '../../temporal/history/run-end.js';
import { someRunIn } from '../../temporal/runs-of-date.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

/** A schedule that has been found is seldom changed, and reading one makes work for Temporal. */
const READ_AGAIN_MS = { known: 30_000, unknown: 2000 };

export interface AwaitedDate {
  date: number;
  /** Why no firing will bring that date, if none will. */
  doubt?: string;
}

function doubtOf(other: Schedule, { date, day }: Wanted): string {
  const [first, ...more] = day === undefined ? [] : firingsOn(other, day);
  if (first === undefined) return `its schedule does not fire ${day === undefined ? 'at that time' : `on ${day}`}`;
  const example = shortIsoOf(Math.min(other.timetable.next(date), more.at(-1) ?? first));
  return `its schedule fires ${more.length + 1} times on ${day}, and not at that time: give "date" a time such as ${example}`;
}

/** Gives a function that tells the date as it stands now. It can change, as when the other pipeline is first applied. */
export function dateFinder(
  services: Services,
  session: Session,
  name: string,
  wanted: Wanted,
): () => Promise<AwaitedDate> {
  const { client, clock } = session;
  const { dates } = services;
  const around = { from: wanted.date - 2 * DAY_MS, to: wanted.date + 2 * DAY_MS };
  const hasRun = async (date: number): Promise<boolean> => (await dates.standing(client, name, date)) !== undefined;

  const applied = async (): Promise<Pipeline | undefined> => {
    const action = (await findSchedule(client, name))?.action;
    return action?.workflowType === SCHEDULED_WORKFLOW
      ? (action.args as [ScheduledInput])[0].template.pipeline
      : undefined;
  };
  /** For a pipeline that is only backfilled, or whose schedule has changed since that day. */
  const ofNearRun = async (haveRun: number[]): Promise<Pipeline | undefined> => {
    const [nearest] = haveRun.toSorted((a, b) => Math.abs(a - wanted.date) - Math.abs(b - wanted.date));
    const dated =
      nearest === undefined ? undefined : await findWorkflow(client, { workflowId: datedRunId(name, nearest) });
    const listed = dated ?? (await someRunIn(client, name, around));
    const run = dated ?? (listed && (await findWorkflow(client, executionOf(listed))));
    if (!run || (await wasRefused(client, run))) return undefined;
    return (await services.input<RunInput>(client, { workflowId: run.workflowId, executionId: run.runId })).pipeline;
  };
  const scheduleOf = (pipeline: Pipeline | undefined): Schedule | undefined =>
    pipeline?.schedule === undefined ? undefined : new Schedule(pipeline);

  const find = async (): Promise<AwaitedDate & { isKnown: boolean }> => {
    if (await hasRun(wanted.date)) return { date: wanted.date, isKnown: true };
    const today = scheduleOf(await applied());
    const due = today && firingWanted(today, wanted);
    if (due !== undefined && (due === wanted.date || (await hasRun(due)))) return { date: due, isKnown: true };
    const haveRun = await dates.within(client, name, around);
    const then = scheduleOf(await ofNearRun(haveRun));
    const was = then && firingWanted(then, wanted);
    const date = was !== undefined && (!today || (await hasRun(was))) ? was : due;
    if (date !== undefined) return { date, isKnown: true };
    const other = today ?? then;
    if (other) return { date: wanted.date, doubt: doubtOf(other, wanted), isKnown: true };
    return { date: soleDateWanted(haveRun, wanted) ?? wanted.date, isKnown: false };
  };

  let last: { found: AwaitedDate; until: number } | undefined;
  return async () => {
    if (last && clock.now() < last.until) return last.found;
    const { isKnown, ...found } = await find();
    last = { found, until: clock.now() + READ_AGAIN_MS[isKnown ? 'known' : 'unknown'] };
    return found;
  };
}
