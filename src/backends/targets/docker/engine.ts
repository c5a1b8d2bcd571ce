import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import Docker from 'dockerode';
import { codeOf, messageOf } from '../../../base/errors.js';
import { isRecord, mapValues } from '../../../base/json.js';
import { DoubtfulError, PermanentError } from '../../contract/errors.js';
import { hasStatus, HttpError, parseJson, type ReplyShape } from '../../kit/http-errors.js';
import type { Login } from './docker-config.js';
import { connectionOf, endpointOf, type Endpoint } from './endpoint.js';
import type { DockerTarget } from './options.js';

const CALL_TIMEOUT_MS = 30_000;
const REFUSED_HERE = /^(EACCES|EPERM|ERR_TLS_|ERR_SSL_|ERR_OSSL_|.*CERT|UNABLE_TO_VERIFY)/;
const NOT_THERE = /^(ENOENT|ENOTDIR|ENOTSOCK|ENOTFOUND|ECONNREFUSED)$/;

interface Request {
  method?: 'GET' | 'POST' | 'PUT' | 'DELETE';
  path: string;
  query?: Record<string, string | number | boolean>;
  body?: object;
  upload?: Readable;
  auth?: Login;
  timeoutMs?: number;
}

/**
 * Calls the engine through dockerode's transport. Its own methods are passed over, because they hold a whole log
 * in memory, and report a pull that failed half-way as a success.
 */
export class Engine {
  private endpoint: Endpoint;
  private docker: Docker;
  private hasAnswered = false;

  constructor(private readonly target: DockerTarget) {
    this.endpoint = endpointOf(target);
    this.docker = new Docker(connectionOf(this.endpoint, target.directory));
  }

  get host(): string {
    return this.endpoint.host;
  }

  /** An engine that starts after the worker may bring its own context or socket. Once one has answered, it stays. */
  private rediscover(): void {
    if (this.hasAnswered) return;
    const endpoint = endpointOf(this.target);
    if (endpoint.host === this.host) return;
    this.docker = new Docker(connectionOf(endpoint, this.target.directory));
    this.endpoint = endpoint;
  }

  /** Gives the text of the reply. */
  async call(request: Request, signal: AbortSignal): Promise<string> {
    return text(this.stream(request, signal));
  }

  /** Undefined where the engine answers 404. */
  async find(request: Request, signal: AbortSignal): Promise<string | undefined> {
    try {
      return await this.call(request, signal);
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  async read<T>(request: Request, shape: ReplyShape<T>, signal: AbortSignal): Promise<T> {
    return parseJson(await this.call(request, signal), shape, 'Docker');
  }

  /** The reply as it arrives. The timeout is on silence, so a long transfer is never cut. */
  async *stream(request: Request, signal: AbortSignal): AsyncGenerator<Buffer> {
    signal.throwIfAborted();
    this.rediscover();
    const { timeoutMs = CALL_TIMEOUT_MS, upload } = request;
    const controller = new AbortController();
    const abort = (): void => {
      controller.abort();
    };
    const silence = setTimeout(abort, timeoutMs);
    signal.addEventListener('abort', abort);
    let reply: Readable | undefined;
    try {
      const replied = this.dial(request, controller.signal);
      upload?.once('resume', () => upload.on('data', () => silence.refresh()));
      reply = await replied;
      this.hasAnswered = true;
      for await (const chunk of reply as AsyncIterable<Buffer>) {
        silence.refresh();
        yield chunk;
      }
    } catch (error) {
      signal.throwIfAborted();
      if (upload?.errored) throw upload.errored;
      throw controller.signal.aborted ? new Error(`Docker at ${this.host} did not answer`) : this.explain(error);
    } finally {
      clearTimeout(silence);
      signal.removeEventListener('abort', abort);
      reply?.destroy();
      upload?.destroy();
    }
  }

  private dial({ method = 'GET', path, query, body, upload, auth }: Request, signal: AbortSignal): Promise<Readable> {
    const search = new URLSearchParams(mapValues(query ?? {}, String));
    const options = {
      method,
      // The transport drops the last character of a path with a "?" and no options.
      path: `${path}?${search.toString()}&`,
      file: upload ?? (body && Buffer.from(JSON.stringify(body))),
      headers: { 'Content-Type': upload ? 'application/x-tar' : 'application/json' },
      authconfig: auth,
      isStream: true,
      abortSignal: signal,
      statusCodes: { 200: true, 201: true, 204: true, 304: true },
    };
    return new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => {
        reject(new Error('aborted'));
      });
      this.docker.modem.dial(options, (error, reply) => {
        if (error) reject(error);
        else resolve(reply as Readable);
      });
    });
  }

  private explain(error: unknown): Error {
    const status = isRecord(error) && typeof error.statusCode === 'number' ? error.statusCode : undefined;
    if (status === undefined) {
      const code = codeOf(error);
      const { source } = this.endpoint;
      const failure = `cannot reach Docker at ${this.host}${source ? `, from ${source}` : ''}: ${messageOf(error)}`;
      if (code && REFUSED_HERE.test(code)) return new PermanentError(failure);
      // One that has answered before is restarting.
      if (this.hasAnswered || !code || !NOT_THERE.test(code)) return new Error(failure);
      return new DoubtfulError(`${failure}; start Docker, or give the target its host`);
    }
    this.hasAnswered = true;
    const said = messageOf(error).replace(/^\(HTTP code \d+\) \w+ - /, '');
    const refusal = new HttpError(`Docker answered ${status}: ${said}`, { status, said });
    return [400, 401, 403, 501].includes(status) ? new PermanentError(refusal.message, { cause: refusal }) : refusal;
  }
}
