import { Client, Connection, isGrpcDeadlineError, type WorkflowExecutionInfo } from '@temporalio/client';
import { grpcRoute } from '../backends/kit/proxy.js';
import { messageOf, UnreachableError } from '../base/errors.js';
import type { JsonObject } from '../base/json.js';
import type { Target, WorkerConfig } from '../config/worker-config.js';
import type { ArtifactStore } from '../storage/artifacts.js';
import { clientConverter } from '../temporal/encryption/codec.js';
import { isDenied } from '../temporal/errors.js';
import { CHANNEL_ARGS, DEFAULT_ADDRESS, type TemporalSettings } from '../temporal/settings.js';

export interface Placement {
  /** It is there if it is known to be the worker's. */
  config?: WorkerConfig;
  artifacts?: ArtifactStore;
  /** Embedded mode's private store, which may have files whichever store is named now. */
  localArtifacts?: ArtifactStore;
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
  placement(configFile: string | undefined, options?: { isLasting?: boolean }): Promise<Placement>;
  /** Installs what these targets need, if that is this host's business. */
  prepare(targets: readonly Target[]): Promise<void>;
  /** Makes sure that a run has a worker, if that is this host's business. */
  serve(run: Pick<WorkflowExecutionInfo, 'workflowId' | 'taskQueue' | 'memo'>): Promise<void>;
  close(): Promise<void>;
}

/** A wrong address fails soon. A server that has taken the connection is only busy, and gets longer to answer. */
async function connectTo(settings: TemporalSettings['connection']): Promise<Connection> {
  const { address, channelArgs } = grpcRoute(settings.address ?? DEFAULT_ADDRESS);
  const options = { ...settings, address, channelArgs: { ...CHANNEL_ARGS, ...channelArgs } };
  const connection = Connection.lazy({ ...options, connectTimeout: '5s' });
  try {
    await connection.ensureConnected();
    return connection;
  } catch (error) {
    await connection.close();
    if (!isGrpcDeadlineError(error)) throw error;
    return Connection.connect({ ...options, connectTimeout: '30s' });
  }
}

type ClientSource = Pick<Host, 'client' | 'close'>;

export function ownClient({ connection, namespace }: TemporalSettings): ClientSource {
  let connected: Promise<Client> | undefined;
  const connect = async (): Promise<Client> => {
    const dataConverter = clientConverter();
    try {
      return new Client({ connection: await connectTo(connection), namespace, dataConverter });
    } catch (error) {
      connected = undefined;
      const why = isDenied(error)
        ? 'refused this client; check its API key or certificate'
        : `is out of reach: ${messageOf(error)}`;
      throw new UnreachableError(`Temporal at ${connection.address ?? DEFAULT_ADDRESS} ${why}`, { cause: error });
    }
  };
  return {
    client: () => (connected ??= connect()),
    close: async () => {
      await (await connected?.catch(() => undefined))?.connection.close();
      connected = undefined;
    },
  };
}

export function remoteHost(source: ClientSource, taskQueue: string): Host {
  return {
    ...source,
    isEmbedded: false,
    uiUrl: () => Promise.resolve(undefined),
    // A file on this machine may not be the workers', so the run is not held against it.
    placement: async (configFile) => ({
      artifacts: await (await import('../config/for-client.js')).clientArtifactStore(configFile),
      taskQueue,
    }),
    prepare: () => Promise.resolve(),
    serve: () => Promise.resolve(),
  };
}
