import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { proxyAgentFor } from './proxy-agent.js';

/**
 * Gives the reply as it begins. The time limit is on silence, so a long transfer is never cut.
 * It takes the proxy that the variables name, unless it is given an agent.
 */
export async function sendRequest(
  url: URL,
  { silenceMs = 30_000, content, ...options }: RequestOptions & { silenceMs?: number; content?: string },
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const headers = {
    'User-Agent': 'sparkwright',
    ...(options.headers as http.OutgoingHttpHeaders),
    ...(content && { 'Content-Length': Buffer.byteLength(content) }),
  };
  const transport = url.protocol === 'http:' ? http : https;
  const tunnel = new AbortController();
  const proxy = options.agent ? undefined : proxyAgentFor(url, tunnel.signal);
  const sent = transport.request(url, {
    ...options,
    ...(proxy && { agent: proxy }),
    headers,
    signal,
    timeout: silenceMs,
  });
  const giveUp = (): void => {
    const error = new Error(`it was silent for ${silenceMs / 1000} s`);
    sent.destroy(error);
    tunnel.abort(error);
  };
  sent.on('timeout', giveUp);
  // An error after the reply has begun reaches its reader.
  sent.on('error', () => undefined).end(content);
  // A request has no socket, and so no time limit, until the proxy has answered.
  const opening = proxy && setTimeout(giveUp, silenceMs);
  try {
    return ((await once(sent, 'response', { signal })) as [IncomingMessage])[0];
  } catch (error) {
    // The first reason stays.
    tunnel.abort(error);
    throw tunnel.signal.reason;
  } finally {
    clearTimeout(opening);
  }
}

/** The words of an error page. */
export const gistOfPage = (body: string): string =>
  body
    .replace(/<head>.*<\/head>|<[^>]*>/gs, ' ')
    .replace(/\s+/g, ' ')
    .trim()
    .slice(0, 300);
