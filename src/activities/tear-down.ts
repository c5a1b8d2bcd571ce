import type { TearDownRequest } from '../spec/protocol.js';
import { reach } from './reach.js';
import type { Services } from './services.js';
import type { Session } from './session.js';

/** Removes what the attempt's target set up for its run, such as a cluster. False leaves it to the guard or to `sweep`. */
export async function tearDown(services: Services, session: Session, request: TearDownRequest): Promise<boolean> {
  const { attempt, patienceMs = services.config.unreachableTimeoutMs } = request;
  try {
    const { backend } = await reach(services, session, attempt, { patienceMs });
    const remove = async (signal: AbortSignal): Promise<void> => {
      if ((await backend.tearDown?.(attempt.executionId, signal)) === false) throw new Error('it is being deleted');
    };
    await session.persist(remove, { until: session.clock.now() + patienceMs });
    return true;
  } catch (error) {
    if (session.isLettingGo(error)) throw error;
    session.context.log.warn(`Could not remove what the target ${attempt.target ?? ''} set up for the run`, { error });
    return false;
  }
}
