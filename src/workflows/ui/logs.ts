import {
  allHandlersFinished,
  ApplicationFailure,
  condition,
  defineUpdate,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import { LOG_ELSEWHERE, READ_LOG_UPDATE, type LogPage, type LogRequest } from '../../protocol/inspect.js';
import { activitiesOn } from '../runtime.js';

const TRIES_AFTER_ERRORS = 12;

/** Asks one worker after another. Temporal's own retries would each wait for a timer. */
async function findPage(request: LogRequest): Promise<LogPage> {
  const activities = activitiesOn(request.attempt, `log of ${request.attempt.step}`, {
    scheduleToStartTimeout: '5s',
    retry: { initialInterval: '10ms', maximumInterval: '100ms', maximumAttempts: TRIES_AFTER_ERRORS },
    // Or this workflow's own worker would get each.
    allowEagerDispatch: false,
  });
  for (let tries = 1; ; tries++) {
    try {
      return await activities.sparkwrightReadLog(request);
    } catch (error) {
      const { cause } = error as Error;
      const isElsewhere = cause instanceof ApplicationFailure && cause.type === LOG_ELSEWHERE;
      if (!isElsewhere || tries >= Number(cause.details?.[0])) throw error;
    }
  }
}

/** Relays a job's log from a worker to a client, a page for each update. A client that needs more starts another. */
export async function sparkwrightLogs(): Promise<void> {
  let pages = 0;
  let isFinished = false;
  setHandler(defineUpdate<LogPage, [LogRequest]>(READ_LOG_UPDATE), async (request) => {
    let isLast = true;
    try {
      const page = await findPage(request);
      isLast = page.state === 'complete' || (page.state !== 'more' && !request.follow);
      return page;
    } finally {
      pages++;
      isFinished = isLast || workflowInfo().continueAsNewSuggested;
    }
  });
  for (let seen = -1; seen !== pages;) {
    seen = pages;
    if (await condition(() => isFinished, '30s', { summary: 'wait for the next page to be asked for' })) break;
    await condition(allHandlersFinished);
  }
  await condition(allHandlersFinished);
}
