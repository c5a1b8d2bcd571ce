// Finds which stored files a namespace's schedules, backfills and runs name. A closed run counts, for it can be rerun.
import { Readable } from 'node:stream';
import type { Client } from '@temporalio/client';
import { messageOf } from '../../base/errors.js';
import { BACKFILL_WORKFLOW, SCHEDULED_WORKFLOW, type ScheduledInput } from '../../protocol/calendar.js';
import { PIPELINE_WORKFLOW, type RunInput } from '../../protocol/run.js';
import { storedFilesOf } from '../../storage/stored-files.js';
import { explain } from '../../temporal/errors.js';
import { findSchedule, listWorkflows, type Listed } from '../../temporal/history/describe.js';
import { executionOf, workflowInput } from '../../temporal/history/events.js';
import { hasWorkflow } from '../../temporal/history/exists.js';
import { AT_ONCE } from './collection.js';

const unreadable = (what: string, error: unknown): Error =>
  new Error(`${what} cannot be read, and may need any file: ${messageOf(explain(error))}`);

/** The SDK's own list fails on the first memo that someone else's key has encrypted. */
async function* scheduleIds(client: Client): AsyncGenerator<string> {
  let nextPageToken: Uint8Array | undefined;
  do {
    const page = await client.workflowService.listSchedules({ namespace: client.options.namespace, nextPageToken });
    for (const { scheduleId, info } of page.schedules) {
      // A new schedule is listed before its type is.
      if (scheduleId && (info?.workflowType?.name || SCHEDULED_WORKFLOW) === SCHEDULED_WORKFLOW) yield scheduleId;
    }
    nextPageToken = page.nextPageToken;
  } while (nextPageToken.length);
}

export class NeededFiles {
  private readonly needed = new Set<string>();
  private readonly readExecutions = new Set<string>();

  constructor(private readonly client: Client) {}

  has(sha256: string): boolean {
    return this.needed.has(sha256);
  }

  private note(input: RunInput | ScheduledInput): void {
    const run = 'template' in input ? input.template : input;
    for (const { version } of [input, run] as { version: unknown }[])
      if (version !== 1) throw new Error('a later version of Sparkwright wrote it');
    for (const { sha256 } of storedFilesOf(run)) this.needed.add(sha256);
  }

  private async readSchedule(id: string): Promise<void> {
    try {
      const action = (await findSchedule(this.client, id))?.action;
      if (action?.workflowType === SCHEDULED_WORKFLOW) this.note(action.args?.[0] as ScheduledInput);
    } catch (error) {
      throw unreadable(`the schedule "${id}"`, error);
    }
  }

  private async readWorkflow(listed: Listed): Promise<void> {
    if (this.readExecutions.has(listed.runId)) return;
    try {
      this.note(await workflowInput(this.client, executionOf(listed)));
    } catch (error) {
      // The list can still have a run that Temporal has forgotten.
      if (await hasWorkflow(this.client, executionOf(listed)))
        throw unreadable(`the run "${listed.workflowId}"`, error);
    }
    this.readExecutions.add(listed.runId);
  }

  /**
   * Reads until all of `sought` are found, or nothing is left. A second call reads only what is new. Schedules come
   * first, so that one which is replaced meanwhile is met again in the run that it started.
   */
  async search(sought: readonly string[]): Promise<void> {
    const left = [...sought];
    const isDone = (): boolean => {
      while (this.needed.has(left.at(-1) ?? '')) left.pop();
      return !left.length;
    };
    const readEach = async <T>(all: AsyncIterable<T>, read: (one: T) => Promise<void>): Promise<void> => {
      if (isDone()) return;
      await Readable.from(all).some((one: T) => read(one).then(isDone), AT_ONCE);
    };
    await readEach(scheduleIds(this.client), (id) => this.readSchedule(id));
    const types = [PIPELINE_WORKFLOW, SCHEDULED_WORKFLOW, BACKFILL_WORKFLOW];
    await readEach(listWorkflows(this.client, types), (listed) => this.readWorkflow(listed));
  }
}
