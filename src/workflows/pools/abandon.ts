import { defineSignal, setHandler } from '@temporalio/workflow';
import { ABANDON_SIGNAL, isAbandoning } from '../../protocol/abandon.js';
import type { RunState } from '../../rules/run-state.js';
import { unconfirmed } from '../step/unconfirmed.js';
import { recordFact } from '../ui/board.js';

/** It only takes note. Whoever sends the signal frees the slots. */
export function listenForAbandons(state: RunState): void {
  setHandler(defineSignal<[unknown]>(ABANDON_SIGNAL), (abandoning) => {
    if (!isAbandoning(abandoning)) return;
    if (unconfirmed.get(abandoning.step)?.key === abandoning.key) unconfirmed.delete(abandoning.step);
    const name = state.stepOf(abandoning);
    if (name !== undefined) recordFact(state, name, { type: 'abandoned', abandoning });
  });
}
