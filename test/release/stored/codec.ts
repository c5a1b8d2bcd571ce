import { freePort } from '../../harness/process.js';
import { until } from '../../harness/scenario.js';

/** It guards nothing but the fixtures. */
export const WITH_KEY = { env: { SPARKWRIGHT_ENCRYPTION_KEY: btoa('a fixed key for the tests alone.') } };
const UI = 'http://ui.test';

/** The build's codec, through `sparkwright codec`. Payloads are as JSON. */
export async function startCodec(s) {
  const port = await freePort();
  const server = s.startCli(['codec', '--ui', UI, '--port', `${port}`], WITH_KEY);
  await until('the codec server', () => server.stderr.includes(`:${port}`) || server.code !== undefined);
  const ask = (action) => async (payloads) => {
    const request = { method: 'POST', headers: { origin: UI }, body: JSON.stringify({ payloads }) };
    const answer = await (await fetch(`http://127.0.0.1:${port}/${action}`, request)).json();
    if (!answer.payloads) throw new Error(`cannot ${action}: ${answer.message}`);
    return answer.payloads;
  };
  return { encode: ask('encode'), decode: ask('decode') };
}
