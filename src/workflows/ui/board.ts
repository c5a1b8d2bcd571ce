// The table that the Temporal UI shows for a run. It is kept out of the history, and no decision reads it.
import { CancellationScope, condition, defineQuery, setCurrentDetails, setHandler } from '@temporalio/workflow';
import { REMARKS_QUERY, type Remarks } from '../../protocol/inspect.js';
import type { StepReport } from '../../protocol/report.js';
import { unstartedStep } from '../../rules/failures.js';
import { runPage, type Board } from './run-page.js';

let board: Board | undefined;
let isDrawDue = false;

export function drawBoard(): void {
  isDrawDue = false;
  if (board) setCurrentDetails(runPage(board));
}

function drawSoon(): void {
  if (isDrawDue) return;
  isDrawDue = true;
  // It resolves once all else that this workflow task woke has run.
  void CancellationScope.nonCancellable(() => condition(() => true)).then(drawBoard);
}

/** Users' own workflows have no board, so their details stay theirs. */
export function openBoard(title: string, steps: readonly string[]): void {
  const opened: Board = {
    title,
    steps: new Map(steps.map((name) => [name, unstartedStep('pending')])),
    remarks: new Map(),
  };
  board = opened;
  // A query, because a signal would make waiting cost events. A replay forgets its remarks, so workers repeat them.
  setHandler(defineQuery<undefined, [Remarks]>(REMARKS_QUERY), (remarks) => {
    for (const [step, remark] of Object.entries(remarks)) opened.remarks.set(step, remark);
    drawBoard();
    return undefined;
  });
  drawSoon();
}

export function showStep(name: string, changes: Partial<StepReport>): void {
  const shown = board?.steps.get(name);
  if (!board || !shown) return;
  const now = new Date().toISOString();
  const step = { ...shown, detail: undefined, ...changes };
  if (step.status === 'running') step.startedAt ??= now;
  else if (step.status !== 'pending' && step.startedAt) step.endedAt ??= now;
  board.steps.set(name, step);
  drawSoon();
}

/** What the run as a whole waits for, or what kept it from starting. */
export function showRun(detail: string | undefined): void {
  if (board) board.detail = detail;
  drawSoon();
}
