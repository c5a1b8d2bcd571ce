// A run's place under its pipeline's `maxActive`.
import { ApplicationFailure } from '@temporalio/activity';
import { placesId, type PlaceActivities } from '../../protocol/places.js';
import { QUEUE_FULL } from '../../protocol/pools.js';
import { withResets } from '../../temporal/history/describe.js';
import { executionOf } from '../../temporal/history/events.js';
import { awaitStepWorkflows } from '../../temporal/history/settle.js';
import { leavePool } from '../../temporal/pools/signal-pool.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';
import { queueUp } from './pools.js';

type Call<Name extends keyof PlaceActivities> = Parameters<PlaceActivities[Name]>[0];

export async function joinRuns(
  services: Services,
  session: Session,
  { pipeline, size, ticket }: Call<'sparkwrightJoinRuns'>,
): Promise<void> {
  services.config.onSharedWork?.();
  const refusal = await queueUp(services, session, { poolId: placesId(pipeline), size, isShared: true }, ticket);
  if (refusal !== undefined) throw ApplicationFailure.nonRetryable(refusal, QUEUE_FULL);
}

export async function leaveRuns(
  _services: Services,
  { client, signal }: Session,
  { place, ...run }: Call<'sparkwrightLeaveRuns'>,
): Promise<void> {
  for (const execution of await withResets(client, run))
    await awaitStepWorkflows(client, executionOf(execution), signal);
  await leavePool(client, placesId(place.pipeline), { keys: [place.key] });
}
