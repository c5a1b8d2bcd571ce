import type { Client } from '@temporalio/client';
import { datedRunId, isoOf, Schedule } from '../../calendar/schedule.js';
import { rethrow } from '../../temporal/errors.js';
import type { ScheduleDetails, Schedules, ScheduleSummary } from '../api.js';
import type { ClientContext } from '../start-run.js';
import { appliedNames, eachApplied, getApplied, type Applied } from './applied.js';
import { applySchedules, confirm } from './apply-schedules.js';
import { catchUp } from './catch-up.js';
import { latestRunsOf } from './latest-runs.js';
import { provenanceOf } from './provenance.js';

function summaryOf({ description, input }: Applied): ScheduleSummary {
  const schedule = new Schedule(input.template.pipeline);
  const { cron, timezone = 'UTC' } = schedule.settings;
  const { paused } = description.state;
  const [next] = paused ? [] : schedule.startsAfter(Date.now());
  return { name: description.scheduleId, cron, timezone, paused, next: next === undefined ? undefined : isoOf(next) };
}

async function list(client: Client, notify: ClientContext['notify']): Promise<ScheduleSummary[]> {
  const summaries: ScheduleSummary[] = [];
  const leaveOut = (name: string, why: string): void => {
    notify(`The schedule "${name}" is left out: ${why}`);
  };
  for await (const found of eachApplied(client, await appliedNames(client), leaveOut)) summaries.push(summaryOf(found));
  return summaries;
}

async function show(client: Client, name: string): Promise<ScheduleDetails> {
  const found = await getApplied(client, name);
  const { pipeline, context, target } = found.input.template;
  const { at, by, source, file, commit, isDirty } = provenanceOf(found) ?? {};
  return {
    ...summaryOf(found),
    steps: Object.keys(pipeline.steps),
    params: context.params,
    target,
    taskQueue: found.description.action.taskQueue,
    applied: at === undefined || by === undefined ? undefined : { at, by, source, file, commit, isDirty },
    ...(await latestRunsOf(client, found)),
  };
}

async function setPaused(client: Client, name: string, paused: boolean): Promise<ScheduleSummary> {
  await getApplied(client, name);
  const handle = client.schedule.getHandle(name);
  await (paused ? handle.pause('Paused with Sparkwright') : handle.unpause('Resumed with Sparkwright'));
  const found = await confirm(client, name, ({ description }) => description.state.paused === paused);
  if (!paused) await catchUp(client, found.input.template.pipeline);
  return summaryOf(found);
}

/** How many firings Temporal has started, has skipped, and holds until the run before has ended. */
const firingsOf = ({ description: { info, raw } }: Applied): Record<'started' | 'skipped' | 'waiting', number> => ({
  started: info.numActionsTaken,
  skipped: info.numActionsSkippedOverlap,
  waiting: Number(raw.info?.bufferSize ?? 0),
});

async function trigger(client: Client, name: string): ReturnType<Schedules['trigger']> {
  const applied = await getApplied(client, name);
  const before = firingsOf(applied);
  await client.schedule.getHandle(name).trigger(applied.description.policies.overlap);
  const after = await confirm(client, name, (found) => {
    const { started, skipped, waiting } = firingsOf(found);
    return started > before.started || skipped > before.skipped || waiting > before.waiting;
  });
  const { started, skipped, waiting } = firingsOf(after);
  const firedAt = after.description.info.recentActions.at(-1)?.scheduledAt;
  if (skipped > before.skipped) return { outcome: 'skipped' };
  // If any firing was waiting, the one that has started may be that one.
  const isOurs = started > before.started && !waiting && !before.waiting;
  return isOurs && firedAt
    ? { outcome: 'started', runId: datedRunId(name, firedAt.getTime()) }
    : { outcome: 'waiting' };
}

export function schedulesOn(link: ClientContext): Schedules {
  const ask = async <T>(body: (client: Client) => Promise<T>): Promise<T> =>
    body(await link.host.client()).catch(rethrow);
  return {
    apply: (pipelines, options) => applySchedules(link, pipelines, options).catch(rethrow),
    show: (name) => ask((client) => show(client, name)),
    list: () => ask((client) => list(client, link.notify)),
    pause: (name) => ask((client) => setPaused(client, name, true)),
    resume: (name) => ask((client) => setPaused(client, name, false)),
    trigger: (name) => ask((client) => trigger(client, name)),
    delete: (name) =>
      ask(async (client) => {
        await getApplied(client, name);
        await client.schedule.getHandle(name).delete();
      }),
  };
}
