import gax from 'google-gax';
import { abortable } from '../../../../base/abortable.js';
import { grpcRoute } from '../../../kit/grpc-proxy.js';
import { signIn } from '../../../platforms/google/sign-in.js';
import { accessOf, endpointOf, type DataprocTarget } from '../options.js';
import { fromRpc, fromStorage, hasCode, Status } from './errors.js';

const CALL_MS = 30_000;

/** One of Dataproc's clients, made when it is first needed. Its own retries are off: the activities do the waiting. */
export class Connection<Client extends { initialize(): Promise<unknown> }> {
  private client: Promise<Client> | undefined;

  constructor(
    private readonly target: DataprocTarget,
    private readonly create: (options: gax.ClientOptions) => Client,
  ) {}

  private async connect(): Promise<Client> {
    const { project: projectId, insecure } = this.target.options;
    const endpoint = endpointOf(this.target);
    const { address, channelArgs } = insecure ? { address: endpoint, channelArgs: {} } : grpcRoute(endpoint);
    const [apiEndpoint, port] = address.split(/:(?=\d+$)/);
    const client = this.create({
      ...{ apiEndpoint, port: Number(port), projectId, ...channelArgs },
      // Signed in beforehand, because the client turns a failure to do so into an unhandled rejection.
      authClient: await signIn(accessOf(this.target)),
      'grpc.max_reconnect_backoff_ms': 10_000,
      ...(insecure && { sslCreds: gax.grpc.credentials.createInsecure(), 'grpc.enable_http_proxy': 0 }),
    });
    await client.initialize();
    return client;
  }

  /** A call that has not arrived by `deadline` never will. */
  async call<T>(
    invoke: (client: Client, options: gax.CallOptions) => Promise<T>,
    signal: AbortSignal,
    deadline?: number,
  ): Promise<T> {
    const client = await abortable((this.client ??= this.connect()), signal).catch((error: unknown) => {
      if (!signal.aborted) this.client = undefined;
      throw fromStorage(error);
    });
    const timeout = deadline === undefined ? CALL_MS : deadline - Date.now();
    if (timeout <= 0) throw new Error('the worker stalled before its call to Dataproc');
    const answer = invoke(client, { timeout, retry: null, autoPaginate: false }).catch((error: unknown) => {
      throw fromRpc(error);
    });
    return abortable(answer, signal);
  }

  /** Undefined for NOT_FOUND. */
  find<T>(
    invoke: (client: Client, options: gax.CallOptions) => Promise<[T, ...unknown[]]>,
    signal: AbortSignal,
  ): Promise<T | undefined> {
    return this.call(invoke, signal).then(
      ([found]) => found,
      (error: unknown) => {
        if (hasCode(error, Status.NOT_FOUND)) return undefined;
        throw error;
      },
    );
  }

  async list<T>(
    invoke: (
      client: Client,
      options: gax.CallOptions,
      pageToken: string | undefined,
    ) => Promise<[T[], { pageToken?: string | null } | null, ...unknown[]]>,
    signal: AbortSignal,
  ): Promise<T[]> {
    const all: T[] = [];
    let pageToken: string | undefined;
    do {
      const [items, next] = await this.call((client, options) => invoke(client, options, pageToken), signal);
      all.push(...items);
      pageToken = next?.pageToken ?? undefined;
    } while (pageToken);
    return all;
  }
}
