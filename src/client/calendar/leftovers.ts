// The schedules that a source once applied and no longer has, as after a pipeline was renamed or deleted.
import { ScheduleNotFoundError, type Client } from '@temporalio/client';
import { firstFew } from '../../base/first-few.js';
import type { ScheduleSource } from '../../protocol/calendar.js';
import type { ApplyOptions, ApplyResult } from '../api.js';
import { appliedNames, eachApplied } from './applied.js';
import { covers, describeSource, isSameSource, provenanceOf } from './provenance.js';

const NAMES_SHOWN = 20;

/** What this apply has: its source, and its schedules' names and task queues. */
export interface Present {
  source: ScheduleSource;
  names: string[];
  taskQueues: string[];
  isFolder: boolean;
}

/** Deletes them or warns of them. Of any other source's schedules it only tells, and only where they may be meant. */
export async function settleLeftovers(
  client: Client,
  { source, names, taskQueues, isFolder }: Present,
  { prune, dryRun }: ApplyOptions,
  notify: (message: string) => void,
): Promise<ApplyResult[]> {
  const others = (await appliedNames(client)).filter((name) => !names.includes(name));
  const deleted: ApplyResult[] = [];
  const unknown: string[] = [];
  const unreadable: string[] = [];
  for await (const applied of eachApplied(client, others, (name) => unreadable.push(name))) {
    const { scheduleId: name, state, action } = applied.description;
    const { source: owner, file } = provenanceOf(applied) ?? {};
    const goesOn = state.paused ? 'is still there, paused' : 'still fires';
    if (!owner) {
      if (!provenanceOf(applied) && taskQueues.includes(action.taskQueue)) unknown.push(name);
    } else if (!isSameSource(owner, source)) {
      if (file !== undefined && covers(source, { repository: owner.repository, path: file }))
        notify(
          `Warning: "${name}" is no longer scheduled in ${file}, and ${goesOn}. Its source is ${describeSource(owner)}, ` +
            `so --prune here leaves it. To remove it: sparkwright schedule delete ${name}`,
        );
    } else if (!prune) {
      notify(`Warning: "${name}" is no longer scheduled in ${source.path}, and ${goesOn}. To remove it, add --prune.`);
    } else {
      if (!dryRun) await deleteIfThere(client, name);
      deleted.push({ name, action: 'deleted', paused: state.paused });
    }
  }
  if (unknown.length && (isFolder || prune))
    notify(
      `Warning: version 0.1.0 recorded no source for these schedules on the same task queue, so --prune leaves them: ` +
        `${firstFew(unknown, NAMES_SHOWN)}. If one is left over: sparkwright schedule delete NAME`,
    );
  if (unreadable.length && prune)
    notify(
      `Warning: this client cannot read these schedules, so --prune leaves them: ${firstFew(unreadable, NAMES_SHOWN)}.`,
    );
  return deleted;
}

async function deleteIfThere(client: Client, name: string): Promise<void> {
  try {
    await client.schedule.getHandle(name).delete();
  } catch (error) {
    // Another deploy was quicker.
    if (!(error instanceof ScheduleNotFoundError)) throw error;
  }
}
