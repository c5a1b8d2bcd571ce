import { CancellationScope, condition, defineSignal, patched, setHandler } from '@temporalio/workflow';
import { ABANDON_SIGNAL, isAbandoning, type Abandoning } from '../../protocol/abandon.js';
import { isUnderWay } from '../../rules/abandon.js';
import type { RunState } from '../../rules/run-state.js';
import { inBackground } from '../step/clean-up.js';
import { unconfirmed } from '../step/unconfirmed.js';
import { recordFact } from '../ui/board.js';
import { leavePool } from './slots.js';

function letGo({ key, step }: Abandoning): void {
  const attempt = unconfirmed.get(step);
  if (attempt?.key !== key) return;
  unconfirmed.delete(step);
  // The sender frees the slots too, but only if this workflow had already gone on to keep stopping the job.
  if (attempt.pools?.length && patched('abandon-signal'))
    for (const poolId of attempt.pools) inBackground(() => leavePool(poolId, key));
}

export function listenForAbandons(state: RunState): void {
  setHandler(defineSignal<[unknown]>(ABANDON_SIGNAL), (abandoning) => {
    if (!isAbandoning(abandoning)) return;
    const name = state.stepOf(abandoning);
    if (name === undefined) return;
    // A workflow task gets its signals first, even if the attempt's end came before this one.
    const hasEnded = (): boolean => !isUnderWay(state.step(name).report, abandoning);
    void CancellationScope.nonCancellable(async () => {
      await condition(hasEnded);
      recordFact(state, name, { type: 'abandoned', abandoning });
      letGo(abandoning);
    });
  });
}
