import { messageOf } from '../../base/errors.js';
import { DoubtfulError, isBug, isPermanent, PermanentError } from '../contract/errors.js';

/** Several servers of which one is active. Each call goes first to the one that last answered. */
export class Failover<Server> {
  private active = 0;

  constructor(private readonly servers: readonly Server[]) {}

  async ask<T>(question: (server: Server) => Promise<T>, signal: AbortSignal): Promise<T> {
    const errors: unknown[] = [];
    const { servers, active } = this;
    for (const [index, server] of [...servers.entries(), ...servers.entries()].slice(active, active + servers.length)) {
      try {
        const answer = await question(server);
        this.active = index;
        return answer;
      } catch (error) {
        signal.throwIfAborted();
        if (isBug(error)) throw error;
        errors.push(error);
      }
    }
    // A standby's refusal means nothing while the active one is only out of reach.
    const Kind = errors.every((error) => error instanceof PermanentError) ? PermanentError : Error;
    throw new Kind(errors.map(messageOf).join('; '));
  }
}

/** For a `catch` before anything is sent: a cluster that stays out of reach may be a wrong address. */
export function doubt(error: unknown): never {
  throw isPermanent(error) ? error : new DoubtfulError(messageOf(error));
}
