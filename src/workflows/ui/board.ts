// The table that the Temporal UI shows for a run. It is drawn from the run's state, and kept out of the history.
import { CancellationScope, condition, defineQuery, setCurrentDetails, setHandler } from '@temporalio/workflow';
import { REMARKS_QUERY, type Remarks } from '../../protocol/inspect.js';
import type { StepAction } from '../../protocol/orders.js';
import type { StepReport } from '../../protocol/report.js';
import { RunState } from '../../rules/run-state.js';
import type { StepFact } from '../../rules/step-state.js';
import { runPage, type Board } from './run-page.js';

let board: Board | undefined;
let isDrawDue = false;
let hasInterceptor = false;

export function drawBoard(): void {
  isDrawDue = false;
  if (board) setCurrentDetails(runPage(board));
}

/**
 * Gives the function to call at the end of each workflow task. Without that, the board waits for the end with a
 * condition, whose promises cost each step most of a millisecond.
 */
export function boardDrawer(): () => void {
  hasInterceptor = true;
  return () => {
    if (isDrawDue) drawBoard();
  };
}

function drawSoon(): void {
  if (isDrawDue) return;
  isDrawDue = true;
  if (hasInterceptor) return;
  // It resolves once all else that this workflow task woke has run.
  void CancellationScope.nonCancellable(() => condition(() => true)).then(drawBoard);
}

/** Users' own workflows have no board, so their details stay theirs. */
export function openBoard(title: string, names: readonly string[], state = new RunState()): void {
  const opened: Board = { title, names, state, remarks: new Map() };
  board = opened;
  // A query, because a signal would make waiting cost events. A replay forgets its remarks, so workers repeat them.
  setHandler(defineQuery<undefined, [Remarks]>(REMARKS_QUERY), (remarks) => {
    for (const [step, remark] of Object.entries(remarks)) opened.remarks.set(step, remark);
    drawBoard();
    return undefined;
  });
  drawSoon();
}

export function showState(state: RunState): void {
  if (board) board.state = state;
  drawSoon();
}

/** Every change to a step goes through here. It gives the step's report after the fact. */
export function recordFact(state: RunState, name: string, fact: StepFact): StepReport {
  if (board) drawSoon();
  return state.apply(name, fact, Date.now());
}

export function recordAction(state: RunState, action: StepAction, underWay: readonly string[]): void {
  drawSoon();
  state.act(action, underWay, Date.now());
}

export const runDetail = (): string | undefined => board?.detail;

/** What the run as a whole waits for, or what kept it from starting. */
export function showRun(detail: string | undefined): void {
  if (board) board.detail = detail;
  drawSoon();
}
