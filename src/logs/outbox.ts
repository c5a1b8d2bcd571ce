// Sends kept logs to the artifact store. A log that the store has not taken is noted on disk, so that a later worker with
// this state folder sends it. Version 1: a file for each job's key, which holds the log's name in the store.
import { createHash } from 'node:crypto';
import { readdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pipeline } from 'node:stream';
import { createGzip } from 'node:zlib';
import type { ArtifactStore } from '../storage/artifacts.js';
import { readIfPresent, writeWhole } from '../storage/files.js';
import type { LogArchive } from './archive.js';

const LANES = 4;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 60_000;

export class LogOutbox {
  /** Why the last upload failed. It is undefined once one has worked. */
  failure: unknown;
  private readonly folder: string;
  /** By key, what to call once its upload has worked or failed. */
  private readonly queue = new Map<string, (() => void) | undefined>();
  private lanes = 0;
  private retryMs = FIRST_RETRY_MS;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    home: string,
    private readonly archive: LogArchive,
    private readonly store: ArtifactStore,
  ) {
    // Workers with different stores can share a state folder.
    this.folder = join(home, 'unsent-logs-v1', createHash('sha256').update(store.location).digest('hex').slice(0, 16));
  }

  /** Takes up what earlier workers left. */
  async resume(): Promise<void> {
    for (const key of await readdir(this.folder).catch(() => []))
      if (!key.endsWith('.part') && !this.queue.has(key)) this.queue.set(key, undefined);
    this.work();
  }

  /** `tried` resolves once the first upload has worked or failed. Later ones go on in the background. */
  async add(key: string, name: string): Promise<{ tried: Promise<void> }> {
    await writeWhole(join(this.folder, basename(key)), [name], 0o600);
    const tried = new Promise<void>((resolve) => this.queue.set(basename(key), resolve));
    this.work();
    return { tried };
  }

  private async upload(key: string): Promise<void> {
    const note = join(this.folder, key);
    const name = readIfPresent(note);
    // Another worker may have sent it, or its retention may be over.
    if (name && this.archive.has(key)) {
      const objects = await this.store.objects();
      const packed = async function* (content: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
        // An error reaches whoever reads the last stream.
        yield* pipeline(content, createGzip(), () => undefined);
      };
      if ((await objects.size(name)) === undefined) await objects.create(name, packed(this.archive.copyOut(key)));
      this.failure = undefined;
      this.retryMs = FIRST_RETRY_MS;
    }
    await rm(note, { force: true });
  }

  private backOff(): void {
    if (this.retry) return;
    this.retry = setTimeout(() => {
      this.retry = undefined;
      this.work();
    }, this.retryMs).unref();
    this.retryMs = Math.min(this.retryMs * 2, LONGEST_RETRY_MS);
  }

  private work(): void {
    for (const [key, onTried] of this.queue) {
      if (this.retry || this.lanes === LANES) return;
      this.queue.delete(key);
      this.lanes++;
      void this.upload(key)
        .catch((error: unknown) => {
          this.failure = error;
          // At the back, so that one log which the store refuses does not keep the others out.
          if (!this.queue.has(key)) this.queue.set(key, undefined);
          this.backOff();
        })
        .then(() => {
          this.lanes--;
          onTried?.();
          this.work();
        });
    }
  }
}
