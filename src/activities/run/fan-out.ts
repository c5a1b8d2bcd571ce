import { own } from '../../base/json.js';
import { listItems } from '../../config/evaluate-request.js';
import type { JobResult } from '../../protocol/attempt.js';
import type { ExpandRequest, ItemList } from '../../protocol/batches.js';
import { withHashes } from '../../rules/fan-out.js';
import { runInputOf, type Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

/** Lists the items of a `forEach` step. */
export async function expand(
  services: Services,
  session: Session,
  request: ExpandRequest,
): Promise<ItemList | JobResult> {
  const list = listItems(services.config, request);
  if ('outcome' in list || !request.keepsHashes) return list;
  const { kept } = await runInputOf(services, session);
  return { ...list, ...withHashes(list.items, own(kept?.items, request.attempt.step)) };
}
