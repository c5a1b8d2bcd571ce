import { join } from 'node:path';
import { mapValues } from '../base/json.js';
import { defaultConfig, loadConfig, type WorkerConfig } from '../config/worker-config.js';
import { artifactStoreFromEnv, openArtifactStore } from '../storage/artifacts.js';
import { homeFolder } from '../storage/files.js';

export const SHARED_TASK_QUEUE = 'sparkwright/shared';

/** A queue for one config alone, so that no `dev` of another project takes its runs. */
export const devQueueOf = ({ file = '' }: WorkerConfig): string => `sparkwright/dev:${file}`;

/** The one embedded worker serves every target, and always has an artifact store. */
export async function embeddedConfig(file: string | undefined): Promise<WorkerConfig> {
  const config = file === undefined ? defaultConfig() : await loadConfig(file);
  return {
    ...config,
    sharedTaskQueue: SHARED_TASK_QUEUE,
    artifacts: config.artifacts ?? artifactStoreFromEnv() ?? openArtifactStore(join(homeFolder(), 'artifacts')),
    targets: mapValues(config.targets, (target) => ({ ...target, taskQueue: undefined })),
  };
}

/** Names the secrets that have a value in this process's environment. */
export function readableSecrets({ targets }: WorkerConfig): string[] {
  return Object.values(targets).flatMap(({ name, secrets }) =>
    secrets.names.filter((secret) => secrets.everyValue(secret).length).map((secret) => `${name}/${secret}`),
  );
}
