// Calls to Dataproc, and what their errors mean.
import gax from 'google-gax';
import { abortable } from '../../../../base/abortable.js';
import { messageOf } from '../../../../base/errors.js';
import { DoubtfulError, PermanentError } from '../../../contract/errors.js';
import { HttpError, serverSaid } from '../../../kit/http-errors.js';
import { grpcRoute } from '../../../kit/proxy.js';
import { GoogleApi, isTokenRefusal, signIn, SignInError } from '../../../platforms/google/google-api.js';
import { accessOf, endpointOf, type DataprocTarget } from '../options.js';

export const { Status } = gax;

const MISTAKES = [
  ...[Status.INVALID_ARGUMENT, Status.NOT_FOUND, Status.PERMISSION_DENIED],
  ...[Status.FAILED_PRECONDITION, Status.OUT_OF_RANGE, Status.UNIMPLEMENTED],
];
/** Dataproc gives these codes for transient states too: a cluster that is on its way up, and Compute Engine's quotas. */
const TRANSIENT = /\b(CREATING|STARTING|UPDATING|REPAIRING)\b|Insufficient '.*' quota/;

export const hasCode = (error: unknown, ...codes: gax.Status[]): boolean =>
  codes.some((code) => code === (error as { code?: unknown } | undefined)?.code);

/** Whether the call is sure to have had no effect. */
export const wasRefused = (error: unknown): boolean =>
  error instanceof PermanentError || hasCode(error, ...MISTAKES, Status.RESOURCE_EXHAUSTED, Status.UNAUTHENTICATED);

/** An error of a Dataproc call, as one that says whether to try again. */
function fromRpc(error: unknown): Error {
  const { code, details = messageOf(error) } = error as { code?: gax.Status; details?: string };
  const message = `Dataproc answered ${Status[code ?? Status.UNKNOWN]}: ${details}`;
  const explain = (): Error => {
    if (details.includes('metadata from plugin'))
      return new (isTokenRefusal(details) ? PermanentError : Error)(`Google gave no token: ${details}`);
    if (code === Status.UNAUTHENTICATED) return new DoubtfulError(message);
    if (code === Status.RESOURCE_EXHAUSTED) return new Error(`waiting for quota: ${details}`);
    return hasCode(error, ...MISTAKES) && !TRANSIENT.test(details) ? new PermanentError(message) : new Error(message);
  };
  return Object.assign(explain(), { code });
}

/** The same for signing in, and for the JSON APIs. */
export function fromGoogleApi(error: unknown): unknown {
  if (error instanceof SignInError) return new (error.isUncertain ? DoubtfulError : PermanentError)(error.message);
  const status = error instanceof HttpError ? error.status : undefined;
  if (status === 401) return new DoubtfulError(messageOf(error));
  return status === 400 || status === 403 || status === 404 ? new PermanentError(messageOf(error)) : error;
}

const CODES_BY_STATUS: Record<number, gax.Status> = {
  400: Status.INVALID_ARGUMENT,
  401: Status.UNAUTHENTICATED,
  403: Status.PERMISSION_DENIED,
  404: Status.NOT_FOUND,
  409: Status.ABORTED,
  429: Status.RESOURCE_EXHAUSTED,
};

/** An error of Dataproc's JSON API, as the same refusal would have come by gRPC. */
export function fromRest(error: unknown): unknown {
  if (!(error instanceof HttpError) || !error.status) return fromGoogleApi(error);
  const isTaken = error.status === 409 && serverSaid(error, /already exists/i);
  const code = isTaken ? Status.ALREADY_EXISTS : (CODES_BY_STATUS[error.status] ?? Status.UNAVAILABLE);
  return fromRpc({ code, details: error.message });
}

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
      throw fromGoogleApi(error);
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

/** An emulator serves every JSON API at its `storageEndpoint`. */
export function jsonApi(target: DataprocTarget, name: string, origin: string): GoogleApi {
  const { insecure, storageEndpoint } = target.options;
  return new GoogleApi(name, insecure ? storageEndpoint : origin, accessOf(target));
}
