import type { JobRef } from '../../contract/backend.js';
import { PermanentError } from '../../contract/errors.js';
import { FEW, type DataprocHandle, type Entry, type Service } from './service/service.js';

const REMEMBERED_MS = 600_000;

export const hasEnded = (entry: Entry | undefined): boolean =>
  entry?.state.kind === 'succeeded' || entry?.state.kind === 'failed';

const roundIn = (handle: DataprocHandle | undefined): number => handle?.round ?? 0;

/** What a worker knows of a target's jobs. Dataproc sends no events, and counts every read against a quota. */
export class Register {
  private readonly entries = new Map<string, { entry: Entry; at: number }>();
  private prunedAt = Date.now();

  constructor(private readonly service: Service) {}

  note(entry: Entry): Entry {
    // A list can lag behind, and an end is final.
    const earlier = this.entries.get(entry.key);
    if (earlier && (earlier.entry.round ?? 0) > (entry.round ?? 0)) return earlier.entry;
    const isEndKnown = earlier && hasEnded(earlier.entry) && (earlier.entry.outputUri ?? earlier.entry.logged);
    this.entries.set(entry.key, isEndKnown ? earlier : { entry, at: Date.now() });
    return isEndKnown ? earlier.entry : entry;
  }

  /** When this worker learnt of the job's present state. */
  notedAt(key: string): number {
    return this.entries.get(key)?.at ?? 0;
  }

  /** The latest round of a job that this worker or the handle knows of. */
  roundOf({ key, handle }: JobRef<DataprocHandle>): number {
    return Math.max(this.entries.get(key)?.entry.round ?? 0, roundIn(handle));
  }

  /** What this worker last saw, however long ago. */
  peek(key: string): Entry | undefined {
    return this.entries.get(key)?.entry;
  }

  private recent(key: string, ageMs: number): Entry | undefined {
    const { entry, at = 0 } = this.entries.get(key) ?? {};
    return hasEnded(entry) || Date.now() - at < ageMs ? entry : undefined;
  }

  async find(job: JobRef<DataprocHandle>, ageMs: number, signal: AbortSignal): Promise<Entry | undefined> {
    const { key } = job;
    const known = this.recent(key, ageMs);
    if (known && (known.round ?? 0) >= roundIn(job.handle)) return known;
    const entry = await this.service.get(key, signal, this.roundOf(job));
    if (!entry) this.entries.delete(key);
    return entry && this.note(entry);
  }

  /** Brings many jobs up to date with a few lists. Those that it misses are then asked for one by one. */
  async refresh(jobs: readonly JobRef<DataprocHandle>[], ageMs: number, signal: AbortSignal): Promise<void> {
    this.prune();
    const startedAt = Date.now();
    let due = jobs.filter(({ key }) => !this.recent(key, ageMs));
    const take = (entries: Entry[]): void => {
      const wanted = new Set(due.map(({ key }) => key));
      for (const entry of entries) if (wanted.has(entry.key) || !hasEnded(entry)) this.note(entry);
      due = due.filter(({ key }) => this.notedAt(key) < startedAt);
    };
    try {
      if (due.length > FEW) take(await this.service.listLive(signal));
      const references = due.map(({ key, handle }) => ({
        key,
        reference: handle?.reference ?? undefined,
        round: roundIn(handle),
      }));
      if (due.length > FEW) take(await this.service.listEnded(references, signal));
    } catch (error) {
      // A worker that may not list can still ask.
      if (!(error instanceof PermanentError)) throw error;
    }
  }

  private prune(): void {
    if (Date.now() - this.prunedAt < REMEMBERED_MS) return;
    for (const [key, { at }] of this.entries) if (at < this.prunedAt) this.entries.delete(key);
    this.prunedAt = Date.now();
  }
}
