import * as z from 'zod';
import { messageOf } from '../../../base/errors.js';
import { own } from '../../../base/json.js';
import type { SubmitContext } from '../../contract/backend.js';
import { DoubtfulError, PermanentError } from '../../contract/errors.js';
import { hasStatus, HttpError, parseJson, serverSaid } from '../../kit/http-errors.js';
import { LineSplitter } from '../../kit/lines.js';
import { storedLogin, type Login } from './docker-config.js';
import type { Engine } from './engine.js';
import type { DockerTarget } from './options.js';

// The engine passes a registry's errors on as text, under status 500 or inside a 200 reply. Text is all there is.
const BUSY = /toomanyrequests|too many requests|rate limit|status(?: code)?:? (?:429|5\d\d)/i;
const REFUSED = /unauthorized|denied|not found|manifest unknown|no matching manifest|no basic auth|invalid reference/i;
const progressSchema = z.object({ errorDetail: z.object({ message: z.string().default('') }).nullish() });
const PULL_SILENCE_MS = 300_000;

/** The first part of a name is a registry only if it looks like a host. */
function registryOf(image: string): string {
  const host = /^([^/]*[.:][^/]*|localhost)\//.exec(image)?.[1];
  return host === undefined || host === 'index.docker.io' ? 'docker.io' : host;
}

/** Credentials go only to their own registry, whatever image a pipeline names. */
async function loginFor(
  serveraddress: string,
  target: DockerTarget,
  signal: AbortSignal,
): Promise<{ auth?: Login; trouble?: string }> {
  const login = own(target.options.registries, serveraddress);
  if (login)
    return { auth: { serveraddress, username: login.username, password: target.secret(login.password.secret) } };
  // A public image needs no login, so a helper's failure matters only if the pull fails.
  return storedLogin(serveraddress, signal).then(
    (auth) => ({ auth }),
    (error: unknown) => ({ trouble: messageOf(error) }),
  );
}

export async function pull(engine: Engine, image: string, target: DockerTarget, context: SubmitContext): Promise<void> {
  context.report(`pulling the image ${image}`);
  const { auth, trouble } = await loginFor(registryOf(image), target, context.signal);
  // With no tag at all, the engine would pull every one.
  const query = { fromImage: /:[^/]+$/.test(image) ? image : `${image}:latest` };
  const splitter = new LineSplitter();
  try {
    const request = { method: 'POST', path: '/images/create', query, auth, timeoutMs: PULL_SILENCE_MS } as const;
    for await (const chunk of engine.stream(request, context.signal)) {
      for (const line of splitter.push(chunk).filter(Boolean)) {
        const { errorDetail } = parseJson(line, progressSchema, 'Docker');
        if (errorDetail) throw new HttpError(errorDetail.message, { status: 500, said: errorDetail.message });
      }
    }
  } catch (error) {
    const message = `the image "${image}" cannot be pulled: ${messageOf(error)}${trouble ? ` (${trouble})` : ''}`;
    // A helper that asks a service for its token may do better next time.
    if (trouble && hasStatus(error, 404, 500) && !serverSaid(error, BUSY)) throw new DoubtfulError(message);
    if (error instanceof PermanentError || hasStatus(error, 404)) throw new PermanentError(message);
    if (!hasStatus(error, 500) || serverSaid(error, BUSY)) throw new Error(message, { cause: error });
    throw serverSaid(error, REFUSED) ? new PermanentError(message) : new DoubtfulError(message);
  }
}
