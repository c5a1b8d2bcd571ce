// The public API of `sparkwright/interceptors`.
//
// A worker that lacks a workflow answers a query by replaying the history as it then stands, and keeps the result. If
// that history goes past the last finished workflow task, the SDK (1.27) runs the rest too, at the wrong time or without
// the events that follow. What it decides is sent with the next real task, and may never replay. Such a query is failed,
// which is the one way to have the worker forget the workflow.
import { workflowInfo, type WorkflowInterceptors } from '@temporalio/workflow';
import { QUERY_RAN_AHEAD } from '../protocol/inspect.js';
import { boardDrawer } from './ui/board.js';

/** The id of a query that comes alone, and not with a workflow task. */
const LONE_QUERY = 'legacy_query';
const CLOCK_MARGIN_MS = 5000;

export function interceptors(): WorkflowInterceptors {
  const drawIfDue = boardDrawer();
  let seen = { historyLength: 0, now: 0 };
  /** Of the latest events: whether they came with no task's start, and until when their task may be under way. */
  let latest = { lacksTask: false, isOpenUntil: 0 };
  return {
    internals: [
      {
        activate(input, next) {
          const { historyLength, taskTimeoutMs, unsafe } = workflowInfo();
          const isLoneQuery = input.activation.jobs?.some((job) => job.queryWorkflow?.queryId === LONE_QUERY);
          if (isLoneQuery && (latest.lacksTask || unsafe.now() < latest.isOpenUntil)) throw new Error(QUERY_RAN_AHEAD);
          const now = Date.now();
          if (historyLength > seen.historyLength) {
            const isOpenUntil = unsafe.isReplaying ? now + taskTimeoutMs + CLOCK_MARGIN_MS : 0;
            latest = { lacksTask: unsafe.isReplaying && now <= seen.now, isOpenUntil };
          }
          seen = { historyLength, now };
          next(input);
        },
        concludeActivation(input, next) {
          drawIfDue();
          const isOver = input.commands.some(
            (command) =>
              command.completeWorkflowExecution ??
              command.failWorkflowExecution ??
              command.cancelWorkflowExecution ??
              command.continueAsNewWorkflowExecution,
          );
          // So that a run's page opens just after its end.
          if (isOver) latest.isOpenUntil = 0;
          return next(input);
        },
      },
    ],
  };
}
