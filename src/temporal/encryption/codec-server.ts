import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import { json } from 'node:stream/consumers';
import type { PayloadCodec } from '@temporalio/common';
import proto from '@temporalio/proto';
import { InvalidInputError, messageOf } from '../../base/errors.js';

const { Payloads } = proto.temporal.api.common.v1;

/** Decrypts for the Temporal UI in a browser on this machine. It answers no page but the UI's. */
export async function serveCodec(codec: PayloadCodec, port: number, origin: string): Promise<Server> {
  const answer = async (request: IncomingMessage): Promise<[number, object]> => {
    if (request.headers.origin !== origin) return [403, { message: `only pages of ${origin} may ask` }];
    if (request.method === 'OPTIONS') return [200, {}];
    const action = /^\/(decode|encode)\b/.exec(request.url ?? '')?.[1] as 'decode' | 'encode' | undefined;
    if (request.method !== 'POST' || !action) return [404, { message: 'POST to /decode or /encode' }];
    const { payloads } = Payloads.fromObject((await json(request)) as object);
    return [
      200,
      Payloads.toObject(Payloads.create({ payloads: await codec[action](payloads) }), { bytes: String, arrays: true }),
    ];
  };
  const headers = {
    'Content-Type': 'application/json',
    'Access-Control-Allow-Origin': origin,
    'Access-Control-Allow-Headers': 'content-type, x-namespace, authorization',
    'Access-Control-Allow-Private-Network': 'true',
  };
  const server = createServer((request, response) => {
    void answer(request)
      .catch((error: unknown): [number, object] => [400, { message: messageOf(error) }])
      .then(([status, body]) => response.writeHead(status, headers).end(JSON.stringify(body)));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error: unknown) => {
    throw new InvalidInputError(`cannot serve on port ${port}: ${messageOf(error)}`);
  });
  return server;
}
