// Signing in to Google, and calls to its JSON APIs. Each API's own client would bring another copy of the auth library.
import { text } from 'node:stream/consumers';
import gax from 'google-gax';
import * as z from 'zod';
import { abortable } from '../../../base/abortable.js';
import { messageOf } from '../../../base/errors.js';
import { PermanentError } from '../../contract/errors.js';
import { HttpError, parseJson, type ReplyShape } from '../../kit/http-errors.js';
import { sendRequest } from '../../kit/http.js';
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

interface Call {
  /** Default: POST with a body, else GET. */
  method?: 'DELETE';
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

const errorSchema = z.object({ error: z.object({ message: z.string() }) });

function messageIn(body: string): string {
  try {
    return errorSchema.parse(JSON.parse(body)).error.message;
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

  async post<T>(call: Call & { json: object }, shape: ReplyShape<T>, signal: AbortSignal): Promise<T> {
    return parseJson(await text(this.call(call, signal)), shape, this.name);
  }

  private async authorization(signal: AbortSignal | undefined): Promise<Record<string, string>> {
    const client = await (this.client ??= signIn(this.access)).catch((error: unknown) => {
      this.client = undefined;
      throw error;
    });
    const headers = abortable(client.getRequestHeaders(), AbortSignal.timeout(SILENCE_MS));
    try {
      return Object.fromEntries(await (signal ? abortable(headers, signal) : headers));
    } catch (error) {
      signal?.throwIfAborted();
      const message = `Google gave no token: ${messageOf(error)}`;
      throw isTokenRefusal(messageOf(error)) ? new SignInError(message, false) : new HttpError(message);
    }
  }

  /** The body of the reply, as it arrives. */
  async *call(
    { method, path, subject, headers, upload, json, isExpected }: Call,
    signal?: AbortSignal,
  ): AsyncGenerator<Buffer> {
    if (!this.origin) throw new PermanentError(`an emulator's "storageEndpoint" must stand in for ${this.name}`);
    const request = {
      service: this.name,
      method,
      headers: { ...(await this.authorization(signal)), ...headers },
      body: upload,
      json,
      silenceMs: SILENCE_MS,
      direct: this.access.insecure,
    };
    const reply = await sendRequest(this.origin.replace(/\/$/, '') + path, request, signal);
    if (reply.ok) {
      yield* reply.chunks();
      return;
    }
    const { status } = reply;
    const body = await reply.text();
    if (isExpected?.(status, body)) return;
    const said = messageIn(body);
    throw new HttpError(`${subject}: ${said} (${status})`, { status, said });
  }
}
