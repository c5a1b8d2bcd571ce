// Calls to Google's JSON APIs. Each API's own client would bring another copy of the auth library.
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import gax from 'google-gax';
import { messageOf } from '../../../base/errors.js';
import { agentFor } from '../../kit/proxy-agent.js';
import type { GoogleAccess } from './access.js';

const { GoogleAuth, Impersonated, PassThroughClient } = gax.googleAuthLibrary;
const SCOPES = ['https://www.googleapis.com/auth/cloud-platform'];

export type AuthClient = gax.googleAuthLibrary.AuthClient;

export class SignInError extends Error {
  constructor(
    message: string,
    /** The machine has no credentials, or its metadata server was slow to say that it has. */
    readonly isUncertain: boolean,
  ) {
    super(message);
  }
}

/** Whether a token was refused, where it might also have been out of reach. The library tells only in words. */
export const isTokenRefusal = (message: string): boolean =>
  /PERMISSION_DENIED|NOT_FOUND|\bdenied\b|invalid_(grant|client|request|target|rapt)|unauthorized_client/.test(message);

/** The client renews its tokens by itself. */
export async function signIn({ project, keyFile, impersonate, insecure }: GoogleAccess): Promise<AuthClient> {
  if (insecure) return new PassThroughClient();
  const clientOptions = { transporterOptions: { agent: agentFor } };
  try {
    // With no project given, the library would ask gcloud and the metadata server for one.
    const options = { projectId: project, keyFilename: keyFile, scopes: SCOPES, clientOptions };
    const sourceClient = await new GoogleAuth(options).getClient();
    return impersonate
      ? new Impersonated({ sourceClient, targetPrincipal: impersonate, targetScopes: SCOPES })
      : sourceClient;
  } catch (error) {
    // The parser's message would quote the key.
    const cause = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
    throw new SignInError(
      `${keyFile ? `the key file ${keyFile} cannot be used` : 'no Google credentials were found'}: ${cause}`,
      !keyFile,
    );
  }
}

export class GoogleApiError extends Error {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

interface Call {
  path: string;
  /** What it is about, for errors. */
  subject: string;
  headers?: Record<string, string>;
  upload?: AsyncIterable<Uint8Array>;
  json?: object;
  /** Whether a refusal is an answer, with no content. */
  isExpected?: (status: number, body: string) => boolean;
}

const SILENCE_MS = 60_000;

function messageIn(body: string): string {
  try {
    return (JSON.parse(body) as { error: { message: string } }).error.message;
  } catch {
    return body.trim().slice(0, 300);
  }
}

export class GoogleApi {
  private client: Promise<AuthClient> | undefined;

  constructor(
    private readonly name: string,
    private readonly origin: string | undefined,
    private readonly access: GoogleAccess,
  ) {}

  async post<T>(call: Call & { json: object }, signal: AbortSignal): Promise<T> {
    return JSON.parse(await text(this.call(call, signal))) as T;
  }

  async *call(
    { path, subject, headers, upload, json, isExpected }: Call,
    signal?: AbortSignal,
  ): AsyncGenerator<Buffer> {
    if (!this.origin) throw new GoogleApiError(`an emulator's "storageEndpoint" must stand in for ${this.name}`, 400);
    const client = await (this.client ??= signIn(this.access)).catch((error: unknown) => {
      this.client = undefined;
      throw error;
    });
    const controller = new AbortController();
    const abort = (reason?: unknown): void => {
      controller.abort(reason instanceof Error ? reason : signal?.reason);
    };
    const silence = setTimeout(abort, SILENCE_MS, new GoogleApiError(`${this.name} is silent about ${subject}`));
    const paced = async function* <T>(chunks: AsyncIterable<T>): AsyncGenerator<T, void> {
      for await (const chunk of chunks) {
        yield chunk;
        silence.refresh();
      }
    };
    signal?.addEventListener('abort', abort);
    try {
      signal?.throwIfAborted();
      const { status, data } = await client
        .request<Readable>({
          url: this.origin.replace(/\/$/, '') + path,
          method: (upload ?? json) ? 'POST' : 'GET',
          headers,
          data: upload ? Readable.from(paced(upload)).on('error', abort) : json,
          responseType: 'stream',
          validateStatus: () => true,
          signal: controller.signal,
          ...(this.access.insecure ? { noProxy: [/./] } : { agent: (url) => agentFor(url, controller.signal) }),
        })
        .catch((error: unknown) => {
          controller.signal.throwIfAborted();
          const cause = messageOf(error);
          if (isTokenRefusal(cause)) throw new SignInError(`Google gave no token: ${cause}`, false);
          throw new GoogleApiError(`${this.name} does not answer: ${cause}`);
        });
      if (status < 300) {
        yield* paced(data as AsyncIterable<Buffer>);
        return;
      }
      const body = await text(data);
      if (!isExpected?.(status, body)) throw new GoogleApiError(`${subject}: ${messageIn(body)} (${status})`, status);
    } finally {
      clearTimeout(silence);
      signal?.removeEventListener('abort', abort);
    }
  }
}
