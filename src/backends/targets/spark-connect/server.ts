// The calls that the worker itself makes to a Spark Connect server, from spark/connect/base.proto.
import { promisify } from 'node:util';
import { Client, credentials, Metadata, status, type ServiceError } from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import { abortable } from '../../../base/abortable.js';
import { messageOf } from '../../../base/errors.js';
import { PermanentError } from '../../contract/errors.js';
import { variableOf } from '../../kit/job-process.js';
import { parseRemote, TOKEN_VARIABLE, type ConnectTarget, type Remote } from './options.js';

const CALL_MS = 20_000;
const SESSION_GONE = /SESSION_(CLOSED|NOT_FOUND)|ECONNREFUSED/;
const INTERRUPT_ALL = 1;
/** The states of an operation that the server has let go: succeeded, failed and cancelled. */
const RELEASED = [4, 5, 6];
/** The other parameters of an address are sent as headers. */
const CLIENTS_OWN = /^(use_ssl|user_id|user_agent|grpc_\w+)$/;

const { root } = protobuf.parse(`
  syntax = "proto3";
  message User { string userId = 1; }
  message Version { string version = 1; }
  message All {}
  message Operation { string id = 1; int32 state = 2; }
  // The requests agree on their first two fields, and none of ours gives another number two types.
  message Request {
    string sessionId = 1; User user = 2; string operationId = 3; int32 interruptType = 4; All all = 5;
    Version sparkVersion = 10;
  }
  message AnalyzePlan { Version sparkVersion = 8; }
  message Interrupt { repeated string ids = 2; }
  message GetStatus { repeated Operation operations = 3; }
`);
const REQUEST = root.lookupType('Request');

interface Replies {
  AnalyzePlan: { sparkVersion?: { version: string } };
  Interrupt: { ids: string[] };
  GetStatus: { operations: { id: string; state: number }[] };
}

const grpcErrorIn = (error: unknown): Partial<ServiceError> => (error as { cause?: ServiceError }).cause ?? {};

export class ConnectServer {
  readonly name: string;
  private readonly remote: Remote;

  constructor(private readonly target: ConnectTarget) {
    this.remote = parseRemote(target.options.remote);
    this.name = `Spark Connect server at ${this.remote.host}:${this.remote.port}`;
  }

  /** On a connection of its own, so that no earlier failure delays it and no waiting job holds one. */
  private async call(method: string, sessionId: string, fields: object, signal: AbortSignal): Promise<Buffer> {
    const { host, port, parameters } = this.remote;
    const token = variableOf(this.target, TOKEN_VARIABLE);
    // As in PySpark, a token goes in plain text only to localhost.
    const isSecure = parameters.use_ssl?.toLowerCase() === 'true' || (token !== undefined && host !== 'localhost');
    const client = new Client(`${host}:${port}`, isSecure ? credentials.createSsl() : credentials.createInsecure(), {
      'grpc.use_local_subchannel_pool': 1,
      'grpc.service_config_disable_resolution': 1,
    });
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(parameters))
      if (!CLIENTS_OWN.test(name)) metadata.set(name, decodeURIComponent(value));
    if (token) metadata.set('authorization', `Bearer ${token}`);
    const user = { userId: decodeURIComponent(parameters.user_id ?? '') };
    const request = Buffer.from(REQUEST.encode({ sessionId, user, ...fields }).finish());
    const asIs = (bytes: Buffer): Buffer => bytes;
    const send = (done: (error: Error | null, reply?: Buffer) => void): void => {
      const path = `/spark.connect.SparkConnectService/${method}`;
      client.makeUnaryRequest(path, asIs, asIs, request, metadata, { deadline: Date.now() + CALL_MS }, done);
    };
    try {
      return (await abortable(promisify(send)(), signal)) ?? Buffer.alloc(0);
    } catch (error) {
      signal.throwIfAborted();
      const { code, details = messageOf(error) } = error as Partial<ServiceError>;
      const words = details.replace(
        /^No connection established\. Last error: (Error: )?|\.? Resolution note:.*| \(\d{4}-.*/gs,
        '',
      );
      const isRefusal = code === status.UNAUTHENTICATED || code === status.PERMISSION_DENIED;
      const message = `the ${this.name} ${isRefusal ? 'refused the worker' : 'does not answer'}: ${words}`;
      throw new (isRefusal ? PermanentError : Error)(message, { cause: error });
    } finally {
      client.close();
    }
  }

  private async ask<Method extends keyof Replies>(
    method: Method,
    sessionId: string,
    fields: object,
    signal: AbortSignal,
  ): Promise<Replies[Method]> {
    const reply: object = root.lookupType(method).decode(await this.call(method, sessionId, fields, signal));
    return reply as Replies[Method];
  }

  /** It opens the session, if that is new. */
  async version(sessionId: string, signal: AbortSignal): Promise<string | undefined> {
    return (await this.ask('AnalyzePlan', sessionId, { sparkVersion: {} }, signal)).sparkVersion?.version;
  }

  /** A server logs each request that a closing session still holds, unredacted, so with any password in it. */
  private async releaseRequests(sessionId: string, interrupted: string[], signal: AbortSignal): Promise<void> {
    // An older server, or a gateway, may not list them. No failure here may keep the session open.
    const listed = await this.ask('GetStatus', sessionId, { all: {} }, signal).catch(() => undefined);
    const held = listed?.operations.filter(({ state }) => !RELEASED.includes(state)).map(({ id }) => id) ?? [];
    for (const operationId of new Set([...interrupted, ...held]))
      await this.call('ReleaseExecute', sessionId, { operationId, all: {} }, signal).catch(() => undefined);
  }

  /** Interrupts all that the session runs, and keeps it from starting more. */
  async close(sessionId: string, signal: AbortSignal): Promise<void> {
    const unlessGone = (error: unknown): undefined => {
      const { code, details } = grpcErrorIn(error);
      // Spark 3.5 cannot release a session. A server that is down has taken its sessions along.
      const isGone = code === status.UNIMPLEMENTED || (details !== undefined && SESSION_GONE.test(details));
      if (!isGone) throw error;
    };
    const stopped = await this.ask('Interrupt', sessionId, { interruptType: INTERRUPT_ALL }, signal).catch(unlessGone);
    if (stopped) await this.releaseRequests(sessionId, stopped.ids, signal);
    await this.call('ReleaseSession', sessionId, {}, signal).catch(unlessGone);
  }
}
