// Holds a pipeline to `schedule.maxActive`. The run takes its place, and its guard gives it back, because only the guard
// outlasts every kind of end and knows when the last job has stopped.
import { ActivityFailure, ApplicationFailure, workflowInfo } from '@temporalio/workflow';
import { maxActiveOf } from '../../calendar/schedule.js';
import { describePlaceWait, type Place } from '../../protocol/places.js';
import type { Pipeline } from '../../protocol/run.js';
import { expectGrant } from '../pools/slots.js';
import { activitiesOn, guardId } from '../runtime.js';
import { showRun } from '../ui/board.js';

export function placeOf(pipeline: Pipeline): Place | undefined {
  if (maxActiveOf(pipeline) === undefined) return undefined;
  return { pipeline: pipeline.name, key: `run/${workflowInfo().firstExecutionRunId}` };
}

/** It throws if the run is cancelled first. */
export async function awaitPlace({ pipeline, key }: Place, size: number): Promise<void> {
  const { workflowId, runId: executionId } = workflowInfo();
  const ticket = { key, step: '', slots: 1, priority: 0, workflowId, executionId, guardId: guardId() };
  showRun(describePlaceWait(size));
  const granted = expectGrant(key);
  try {
    await activitiesOn({}, 'ask for a place under maxActive').sparkwrightJoinRuns({ pipeline, size, ticket });
    await granted;
  } catch (error) {
    // The run fails with the activity's own words.
    throw error instanceof ActivityFailure && error.cause instanceof ApplicationFailure ? error.cause : error;
  } finally {
    showRun(undefined);
  }
}
