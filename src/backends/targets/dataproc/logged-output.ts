// From runtime 3.0 on, a batch's output is only in Cloud Logging. Its entries arrive late, and none marks the end.
import { setTimeout as sleep } from 'node:timers/promises';
import type { JsonObject } from '../../../base/json.js';
import type { LogBatch } from '../../contract/backend.js';
import type { GoogleApi } from '../../platforms/google/google-api.js';
import type { LoggedAt } from './service/service.js';

/** An entry is left alone for this long, so that those written before it have arrived. */
const SETTLE_MS = 15_000;
/** How late one can be all the same. */
export const LOGGING_LAG_MS = 120_000;
/** A project has 60 a minute, for all its users. */
export const LOGGING_READS_PER_MINUTE = 20;
const PAGE_SIZE = 1000;

interface LogEntry {
  timestamp: string;
  textPayload?: string;
  jsonPayload?: { message?: unknown };
}

/** The time of the last entry that was given, and how many of that time were. */
type Cursor = { timestamp: string; given: number };

type Place = { project: string; region: string };

function linesOf({ textPayload, jsonPayload }: LogEntry): string[] {
  const message = jsonPayload?.message ?? textPayload ?? jsonPayload ?? '';
  return (typeof message === 'string' ? message : JSON.stringify(message)).replace(/\r?\n$/, '').split(/\r?\n/);
}

/** The entries after `cursor`, up to the time `until`. */
async function* entries(
  api: GoogleApi,
  { project, region }: Place,
  { batchId, since }: LoggedAt,
  from: { cursor?: JsonObject; until?: number },
  signal: AbortSignal,
): AsyncGenerator<LogBatch> {
  const start = from.cursor?.timestamp ? (from.cursor as Cursor) : { timestamp: since, given: 0 };
  const filter = [
    'resource.type="cloud_dataproc_batch"',
    `resource.labels.location="${region}"`,
    `resource.labels.batch_id="${batchId}"`,
    `logName="projects/${project}/logs/dataproc.googleapis.com%2Foutput"`,
    `timestamp>="${start.timestamp}"`,
    ...(from.until ? [`timestamp<="${new Date(from.until).toISOString()}"`] : []),
  ].join(' AND ');
  const query = { resourceNames: [`projects/${project}`], filter, orderBy: 'timestamp asc', pageSize: PAGE_SIZE };
  let cursor = { timestamp: start.timestamp, given: 0 };
  let pageToken: string | undefined;
  // A page can be empty, and still not be the last.
  do {
    const page = await api.post<{ entries?: LogEntry[]; nextPageToken?: string }>(
      { path: '/v2/entries:list', subject: 'Cloud Logging', json: { ...query, pageToken } },
      signal,
    );
    // An entry at a time, for a page of them can be larger than a reader may hold.
    for (const entry of page.entries ?? []) {
      const { timestamp } = entry;
      cursor = { timestamp, given: timestamp === cursor.timestamp ? cursor.given + 1 : 1 };
      if (timestamp !== start.timestamp || cursor.given > start.given)
        yield { stream: 'stdout', lines: linesOf(entry), cursor };
    }
    pageToken = page.nextPageToken;
  } while (pageToken);
}

export async function* loggedOutput(
  api: GoogleApi,
  place: Place,
  logged: LoggedAt,
  { cursor, ended }: { cursor?: JsonObject; ended: boolean },
  signal: AbortSignal,
): AsyncGenerator<LogBatch> {
  const leftMs = (): number => Math.min((logged.endedAt ?? 0) + SETTLE_MS - Date.now(), SETTLE_MS);
  let reached = cursor;
  if (!ended || leftMs() > 0) {
    for await (const batch of entries(api, place, logged, { cursor, until: Date.now() - SETTLE_MS }, signal)) {
      reached = batch.cursor;
      yield batch;
    }
    if (!ended) return;
    await sleep(Math.max(0, leftMs()), undefined, { signal });
  }
  yield* entries(api, place, logged, { cursor: reached }, signal);
}
