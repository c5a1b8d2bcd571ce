// The logs of released jobs in the artifact store, where they outlive the worker that kept them.
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import type { Client } from '@temporalio/client';
import { abortable } from '../../base/abortable.js';
import { HOUR_MS } from '../../base/time.js';
import { LogArchive } from '../../logs/archive.js';
import { LogOutbox } from '../../logs/outbox.js';
import type { Attempt } from '../../protocol/attempt.js';
import type { ArtifactStore } from '../../storage/artifacts.js';
import { logName } from '../../storage/log-names.js';
import type { Session } from '../runtime/session.js';

type Job = Pick<Attempt, 'runId' | 'key'>;

const ANSWER_MS = 5000;
/** A reader asks one worker after another, and should not wait for a silent store each time. */
const SHUN_MS = 10_000;

export class StoredLogs {
  private readonly outbox: LogOutbox;
  /** A log is read a page at a time, so it is fetched once and kept for a while. */
  private readonly fetched: LogArchive;
  private shunnedUntil = 0;

  constructor(
    home: string,
    private readonly archive: LogArchive,
    private readonly store: ArtifactStore,
    private readonly ownerOf: (client: Client) => Promise<string>,
  ) {
    this.outbox = new LogOutbox(home, archive, store);
    this.fetched = new LogArchive(join(home, 'fetched-logs-v1'), HOUR_MS);
    void this.outbox.resume();
  }

  private async nameOf({ client }: Session, job: Job): Promise<string> {
    return logName(await this.ownerOf(client), job);
  }

  /** Undefined while the store takes no logs. */
  async location(session: Session, job: Job): Promise<string | undefined> {
    if (this.outbox.failure) return undefined;
    return `${this.store.location.replace(/\/$/, '')}/${await this.nameOf(session, job)}`;
  }

  /** Starts to send a log that the archive has. It waits for that up to `waitMs`, and not at all for a store that is down. */
  async send(session: Session, job: Job, waitMs = 0): Promise<void> {
    this.fetched.prune();
    // A repeated release finds no job, and keeps an empty log. That must not take the place of the true one.
    if (!this.archive.hasLines(job.key)) return;
    const { tried } = await this.outbox.add(job.key, await this.nameOf(session, job));
    if (waitMs > 0 && !this.outbox.failure) await Promise.race([tried, sleep(waitMs, undefined, { ref: false })]);
    if (this.outbox.failure) {
      const message = `The artifact store has not taken the log of ${job.key}; this worker keeps it and tries again`;
      session.context.log.warn(message, { error: this.outbox.failure });
    }
  }

  /** An archive with the log. Undefined if the store lacks it or cannot be read, for a worker may still have it. */
  async fetch(session: Session, job: Job): Promise<LogArchive | undefined> {
    if (this.fetched.has(job.key)) return this.fetched;
    if (Date.now() < this.shunnedUntil) return undefined;
    const askedAt = Date.now();
    try {
      const name = await this.nameOf(session, job);
      // Its client library may have to load first, which is no fault of the store's.
      const objects = await this.store.objects();
      if ((await abortable(objects.size(name), AbortSignal.timeout(ANSWER_MS))) === undefined) return undefined;
      const unpacked = async function* (): AsyncGenerator<Uint8Array> {
        // An error reaches whoever reads the last stream.
        yield* pipeline(objects.read(name), createGunzip(), () => undefined);
      };
      await this.fetched.copyIn(job.key, unpacked());
      return this.fetched;
    } catch (error) {
      if (Date.now() - askedAt > ANSWER_MS / 2) this.shunnedUntil = Date.now() + SHUN_MS;
      session.context.log.warn(`Could not read the log of ${job.key} from the artifact store`, { error });
      return undefined;
    }
  }
}
