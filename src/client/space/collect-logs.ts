import { Readable } from 'node:stream';
import type { Client } from '@temporalio/client';
import { cached } from '../../base/cached.js';
import type { StoredObject } from '../../storage/artifacts.js';
import { LOGS_FOLDER, parseLogName } from '../../storage/log-names.js';
import { hasWorkflow } from '../../temporal/history/exists.js';
import { AT_ONCE, type Collection } from './collection.js';

/** Deletes the logs of runs that Temporal has forgotten. All executions of a run count as one, for each leads to the last. */
export async function collectLogs(client: Client, collection: Collection): Promise<void> {
  const known = new Map<string, Promise<boolean>>();
  const isNeeded = (runId: string): Promise<boolean> =>
    cached(known, runId, () => hasWorkflow(client, { workflowId: runId }));
  await Readable.from(collection.objects.list(LOGS_FOLDER)).forEach(async (object: StoredObject) => {
    const log = parseLogName(object.name);
    if (!log) {
      await collection.removeIfUnfinished(object, (name) => parseLogName(name) !== undefined);
    } else if (collection.meetsOther(log.owner)) {
      collection.keep('shared', object);
    } else if (log.owner === collection.terms.owner && (await isNeeded(log.runId))) {
      collection.keep('needed', object);
    } else if (collection.isRecent(object)) {
      collection.keep('recent', object);
    } else {
      await collection.remove(object);
      collection.noteDeleted('logs', log.runId, object);
    }
  }, AT_ONCE);
}
