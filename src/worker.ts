// The public API of `sparkwright/worker`.
import { activitiesFor } from './activities/index.js';
import type { BackendType } from './backends/contract/backend.js';
import { InvalidInputError } from './base/errors.js';
import { mapValues } from './base/json.js';
import { artifactStoreFromEnv } from './config/artifact-store.js';
import type { WorkerConfigDefinition } from './config/definition.js';
import type { ChannelFunction } from './config/schema.js';
import { CONFIG_NAME, findConfigFile, loadConfig, type WorkerConfig } from './config/worker-config.js';
import type { TemporalOptions } from './temporal/options.js';
import { temporalSettings } from './temporal/settings.js';
import { startWorker, type SparkwrightWorker } from './worker/start.js';

export type * from './backends/contract/types.js';
export type { ChannelFunction } from './config/schema.js';
export type { TemporalOptions, TlsOptions } from './temporal/options.js';
export { DoubtfulError, PermanentError } from './backends/contract/errors.js';
export type { Alert } from './protocol/alerts.js';
export type { SparkwrightWorker, WorkerConfigDefinition };

export interface ActivityOptions {
  /** The worker's file, or its content. Default: SPARKWRIGHT_CONFIG, else ./sparkwright.yaml. */
  config?: string | WorkerConfigDefinition;
  /** Target types of your own. */
  backends?: readonly BackendType[];
  /** Alert channels of your own, by name. One that throws is called again. */
  channels?: Record<string, ChannelFunction>;
}

export interface WorkerOptions extends ActivityOptions, TemporalOptions {
  /** Serves /healthz and /readyz at `PORT` or `HOST:PORT`. Default: SPARKWRIGHT_HTTP, else not at all. */
  http?: string;
}

async function resolveConfig({ config, backends, channels = {} }: ActivityOptions): Promise<WorkerConfig> {
  const chosen = config ?? findConfigFile();
  if (chosen === undefined) {
    throw new InvalidInputError(`a worker needs its ${CONFIG_NAME}: pass --config, or set SPARKWRIGHT_CONFIG`);
  }
  const loaded = await loadConfig(chosen, backends);
  const functions = mapValues(channels, (send) => ({ type: 'function' as const, send }));
  return {
    ...loaded,
    artifacts: loaded.artifacts ?? artifactStoreFromEnv(loaded.registry),
    channels: { ...loaded.channels, ...functions },
  };
}

/** A Temporal worker that runs pipelines. */
export async function createWorker(options: WorkerOptions = {}): Promise<SparkwrightWorker> {
  return startWorker(await resolveConfig(options), temporalSettings(options), {
    http: options.http ?? process.env.SPARKWRIGHT_HTTP,
  });
}

/** The activities behind `runStep`, to spread into your own worker's. Their names all start with `sparkwright`. */
export async function createActivities(options: ActivityOptions = {}): Promise<object> {
  return activitiesFor(await resolveConfig(options));
}
