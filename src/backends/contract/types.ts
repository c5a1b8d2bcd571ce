// Every type that the contract names. Each entry point that takes a BackendType exports them all.

export type { Path, Problem } from '../../base/errors.js';
export type { Json, JsonObject } from '../../base/json.js';
export type { Mode } from '../../protocol/attempt.js';
export type { Attached } from '../../steps/attach/kind.js';
export type { RunsAs } from '../../steps/kind.js';
export type { KubernetesOptions } from '../../steps/pod-options.js';
export type { Environment, StepSettings, TriggerRule } from '../../steps/settings.js';
export type { SparkOptions } from '../../steps/spark/kind.js';
export type { JobKindName, KindsThatRunAs, Step } from '../../steps/table.js';
export type { ObjectStore, StoredObject } from '../../storage/artifacts.js';
export type * from './backend.js';
export type { PlatformSecret } from './deprecated.js';
export type { FolderEntry, FolderLister, JobSettings } from './lister.js';
export type { ObjectStoreType, SecretStore, StepOptions } from './registrations.js';
