import type { ObjectStore, StoredObject } from '../../storage/artifacts.js';
import type { Garbage, StoreReport } from '../api.js';

/** How many calls to a store, or to Temporal, go at once. */
export const AT_ONCE = { concurrency: 8 };

export interface Terms {
  /** This namespace, as the store names it. */
  owner: string;
  /** The namespaces that the user says are gone. */
  forgotten: ReadonlySet<string>;
  dryRun: boolean;
  takesUnclaimed: boolean;
  /** What was written at this time or later stays. */
  recentFrom: number;
}

const UNFINISHED_UPLOAD = /^(.+)\.[0-9a-f-]{36}\.part$/;
/** Whatever the grace period, an upload that is this fresh may still be going. */
const UPLOAD_MS = 3_600_000;

/** One `gc` of one store, and its report. */
export class Collection {
  private readonly deleted = new Map<string, Garbage>();
  private readonly others = new Set<string>();
  private readonly kept: StoreReport['kept'] = {
    needed: { count: 0, bytes: 0 },
    recent: { count: 0, bytes: 0 },
    shared: { count: 0, bytes: 0 },
    unclaimed: { count: 0, bytes: 0 },
  };
  readonly problems: string[] = [];

  constructor(
    readonly objects: Required<ObjectStore>,
    readonly terms: Terms,
  ) {}

  isRecent({ modifiedAt }: StoredObject): boolean {
    return modifiedAt >= this.terms.recentFrom;
  }

  /** Whether it is another namespace that still exists. The report names each. */
  meetsOther(owner: string): boolean {
    const isOther = owner !== this.terms.owner && !this.terms.forgotten.has(owner);
    if (isOther) this.others.add(owner);
    return isOther;
  }

  keep(why: keyof StoreReport['kept'], { size }: StoredObject): void {
    this.kept[why].count++;
    this.kept[why].bytes += size;
  }

  noteDeleted(kind: Garbage['kind'], name: string, { size }: StoredObject): void {
    const { count = 0, bytes = 0 } = this.deleted.get(`${kind} ${name}`) ?? {};
    this.deleted.set(`${kind} ${name}`, { kind, name, count: count + 1, bytes: bytes + size });
  }

  async remove({ name }: StoredObject): Promise<void> {
    if (!this.terms.dryRun) await this.objects.remove(name);
  }

  /** Deletes the object if it is what a crash left of an upload to a name of ours. */
  async removeIfUnfinished(object: StoredObject, isOurs: (name: string) => boolean): Promise<void> {
    const [, name] = UNFINISHED_UPLOAD.exec(object.name) ?? [];
    if (!name || !isOurs(name) || this.isRecent(object) || Date.now() - object.modifiedAt < UPLOAD_MS) return;
    await this.remove(object);
    this.noteDeleted('upload', object.name, object);
  }

  report(location: string): StoreReport {
    const deleted = [...this.deleted.values()].sort((a, b) => b.bytes - a.bytes || a.name.localeCompare(b.name));
    const freedBytes = deleted.reduce((sum, { bytes }) => sum + bytes, 0);
    const { kept, problems } = this;
    return { location, deleted, freedBytes, kept, otherNamespaces: [...this.others].sort(), problems };
  }
}
