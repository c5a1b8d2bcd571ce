import type { IncomingMessage } from 'node:http';
import { gistOfPage, sendRequest } from '../backends/kit/http.js';
import { codeOf, messageOf } from '../base/errors.js';
import { createMask } from '../logs/mask.js';

export const ANSWER_MS = 30_000;
const REASON_BYTES = 16_384;
/** Timeouts, rate limits, and a proxy that wants a password which another worker may have. */
const PASSING = [407, 408, 425, 429];
const LONGEST_PAUSE_MS = 3_600_000;

export class Refusal extends Error {
  constructor(
    message: string,
    readonly isPermanent: boolean,
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}

async function beginningOf(reply: IncomingMessage): Promise<string> {
  let body = '';
  for await (const chunk of reply.setEncoding('utf8')) if ((body += chunk as string).length > REASON_BYTES) break;
  return body;
}

/** Its errors name no URL, for a hook's URL is its password. */
export async function post(address: string, headers: Record<string, string>, body: object): Promise<void> {
  if (!URL.canParse(address)) throw new Error('its url is not a URL');
  const url = new URL(address);
  const options = {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', ...headers },
    content: JSON.stringify(body),
  };
  const reply = await sendRequest(url, options, AbortSignal.timeout(ANSWER_MS)).catch((error: unknown) => {
    const code = codeOf(error);
    throw new Error(`the request failed: ${code === 'ABORT_ERR' ? 'no answer came' : (code ?? messageOf(error))}`);
  });
  const { statusCode: status = 0 } = reply;
  if (status < 300) {
    reply.destroy();
    return;
  }
  // An error page can quote the request.
  const parts = [...url.pathname.split('/'), ...url.searchParams.values(), url.password, ...Object.values(headers)];
  const mask = createMask([url.pathname, url.search, ...parts].filter(({ length }) => length >= 8));
  const reason = gistOfPage(mask(await beginningOf(reply).catch(() => '')));
  throw new Refusal(
    `it answered ${status}${reason && `: ${reason}`}`,
    status < 500 && !PASSING.includes(status),
    Math.min(Number(reply.headers['retry-after']) * 1000, LONGEST_PAUSE_MS) || undefined,
  );
}
