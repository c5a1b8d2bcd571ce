export interface Space {
  /** Deletes from the artifact store the files and logs that no schedule, backfill or run needs. */
  gc(options?: GcOptions): Promise<GcReport>;
}

export interface GcOptions {
  /** Deletes nothing, and reports what would go. */
  dryRun?: boolean;
  /** Keeps what was stored or used this recently, such as the files of a run that is being started. Default: `1d`. */
  grace?: string;
  /** Also deletes files of which the store does not record who uses them, such as those that version 0.1.0 stored. */
  unclaimed?: boolean;
  /** Namespaces that no longer exist, as `otherNamespaces` names them. What only they used is deleted. */
  forget?: readonly string[];
}

export interface GcReport {
  dryRun: boolean;
  /** One, or in embedded mode two: its own, and the one that you named. */
  stores: StoreReport[];
}

export interface StoreReport {
  location: string;
  /** What was deleted, or in a dry run would be. */
  deleted: Garbage[];
  freedBytes: number;
  /** `shared`: another namespace uses it. `unclaimed`: nothing records who does. */
  kept: Record<'needed' | 'recent' | 'shared' | 'unclaimed', { count: number; bytes: number }>;
  /** The other Temporal namespaces that use the store. */
  otherNamespaces: string[];
  /** Why some garbage may be left. In doubt, nothing is deleted. */
  problems: string[];
}

export interface Garbage {
  /** `upload`: what is left of one that was cut short. */
  kind: 'file' | 'logs' | 'upload';
  /** An object's name in the store, or for `logs` the id of their run. */
  name: string;
  /** How many objects. */
  count: number;
  bytes: number;
}
