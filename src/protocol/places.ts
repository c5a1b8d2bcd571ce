// `schedule.maxActive` is a pool whose tickets are whole runs. What a run holds in it is called its place.
import type { Ticket } from './pools.js';

export interface Place {
  pipeline: string;
  /** Its ticket's. */
  key: string;
}

export interface PlaceActivities {
  /** Puts the run in the queue. The pool then signals when its turn has come. */
  sparkwrightJoinRuns(request: { pipeline: string; size: number; ticket: Ticket }): Promise<void>;
  /** For a closed run. It first waits until the jobs of its batches and child pipelines have been stopped. */
  sparkwrightLeaveRuns(request: { place: Place; workflowId: string; executionId: string }): Promise<void>;
}

export const placesId = (pipeline: string): string => `sparkwright/max-active/${pipeline}`;

export const describePlaceWait = (size: number): string => `waiting for its turn under maxActive: ${size}`;
