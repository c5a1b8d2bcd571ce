import type { Client, WorkflowExecutionInfo } from '@temporalio/client';
import type { JsonObject } from '../base/json.js';
import type { Target, WorkerConfig } from '../config/worker-config.js';
import type { ArtifactStore } from '../storage/artifacts.js';

export interface Placement {
  /** It is there if it is known to be the worker's. */
  config?: WorkerConfig;
  artifacts?: ArtifactStore;
  taskQueue: string;
  memo?: JsonObject;
}

/** Where runs live: a Temporal that someone else operates, or the embedded one. */
export interface Host {
  readonly isEmbedded: boolean;
  /** Connects on the first call, so that bad input is refused with no server at all. */
  client(): Promise<Client>;
  uiUrl(): Promise<string | undefined>;
  /** Where a new run would go. A schedule needs a queue that `isLasting`. */
  placement(configFile: string | undefined, wishes?: { isLasting?: boolean }): Promise<Placement>;
  /** Installs what these targets need, if that is this host's business. */
  prepare(targets: readonly Target[]): Promise<void>;
  /** Makes sure that a run has a worker, if that is this host's business. */
  serve(run: Pick<WorkflowExecutionInfo, 'workflowId' | 'taskQueue' | 'memo'>): Promise<void>;
  close(): Promise<void>;
}
