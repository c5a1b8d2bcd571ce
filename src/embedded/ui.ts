// Only `dev` waits for the UI. This is apart from server.ts so that other commands do not load the HTTP client.
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod';
import { requestJson } from '../backends/kit/http.js';

const UI_TIMEOUT_MS = 10_000;

/**
 * The UI starts before the server, and after its first call has failed it shows only errors for a second. Runs do
 * without it, so this gives up in silence.
 */
export async function awaitUi(url: string): Promise<void> {
  const signal = AbortSignal.timeout(UI_TIMEOUT_MS);
  while (!signal.aborted) {
    try {
      await requestJson(`${url}/api/v1/namespaces`, { direct: true, newConnection: true }, z.unknown(), signal);
      return;
    } catch {
      await sleep(50);
    }
  }
}
