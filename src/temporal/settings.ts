import { loadClientConnectConfig, type ClientConnectConfig } from '@temporalio/envconfig';
import { InvalidInputError, messageOf } from '../base/errors.js';
import { DEFAULT_TASK_QUEUE } from '../protocol/run.js';

export const DEFAULT_ADDRESS = '127.0.0.1:7233';

/** Where Temporal is. What is left out comes from Temporal's own variables and profiles. */
export interface TemporalOptions {
  address?: string;
  namespace?: string;
  /** Default: TEMPORAL_TASK_QUEUE, else `sparkwright`. */
  taskQueue?: string;
}

export interface TemporalSettings {
  /** Without an `address`, no Temporal is configured. */
  connection: ClientConnectConfig['connectionOptions'];
  namespace: string;
  taskQueue: string;
}

function load(): ClientConnectConfig {
  // Compose and Kubernetes pass on a variable that was not set as an empty one.
  const set = Object.entries(process.env).filter((entry): entry is [string, string] => Boolean(entry[1]));
  const overrideEnvVars = Object.fromEntries(set);
  try {
    return loadClientConnectConfig({ overrideEnvVars });
  } catch (error) {
    // envconfig 1.24 trips over a settings file that has no profile in it.
    if (!(error instanceof TypeError) || overrideEnvVars.TEMPORAL_PROFILE) throw error;
    return loadClientConnectConfig({ overrideEnvVars, disableFile: true });
  }
}

export function temporalSettings({ address, namespace, taskQueue }: TemporalOptions = {}): TemporalSettings {
  let found: ClientConnectConfig;
  try {
    found = load();
  } catch (error) {
    throw new InvalidInputError(`Temporal's settings cannot be read: ${messageOf(error)}`);
  }
  return {
    connection: { ...found.connectionOptions, address: address ?? found.connectionOptions.address },
    namespace: namespace ?? found.namespace ?? 'default',
    taskQueue: taskQueue ?? (process.env.TEMPORAL_TASK_QUEUE || DEFAULT_TASK_QUEUE),
  };
}

/**
 * For each client's connection. One page of a history can be all of its 50 MB. The SDK (1.27) means to allow that, but
 * misspells the option, so gRPC refuses a page of over 4 MiB, and the SDK tries again without a word.
 */
export const CHANNEL_ARGS = {
  'grpc.max_receive_message_length': 128 * 1024 * 1024,
  // gRPC would take a proxy even to this machine. A remote server's route is chosen for it.
  'grpc.enable_http_proxy': 0,
};
