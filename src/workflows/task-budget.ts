import { CancellationScope, sleep, workflowInfo } from '@temporalio/workflow';
import { formatBytes, LIMITS } from '../spec/limits.js';
import type { Attempt, JobResult } from '../spec/protocol.js';
import { REPLAY } from '../spec/replay.js';
import { activitiesOn } from './proxies.js';

let task = 0;
let spent = 0;
let nextTask: Promise<void> | undefined;

/** Returns in a workflow task that has room for `bytes` more. Only a wide run of large steps ever waits. */
async function reserve(bytes: number): Promise<void> {
  for (;;) {
    const { historyLength } = workflowInfo();
    if (historyLength !== task) [task, spent, nextTask] = [historyLength, 0, undefined];
    if (spent < REPLAY.bytesPerTask) break;
    await (nextTask ??= CancellationScope.nonCancellable(() => sleep(1)));
  }
  spent += bytes;
}

/** Waits until a step's payload can be sent, or gives the step's failure if it never can. payload-size.ts gives `bytes`. */
export async function makeRoom(bytes: number): Promise<JobResult | undefined> {
  if (bytes > LIMITS.payloadBytes) {
    const cause = `with the parameters and outputs that it reads, it is over the limit of ${formatBytes(LIMITS.payloadBytes)}`;
    return { outcome: 'failed', cause, final: true };
  }
  await reserve(bytes);
  return undefined;
}

export const refuse = (attempt: Attempt, result: JobResult): Promise<JobResult> =>
  activitiesOn({}, attempt.step).sparkwrightRefuse({ attempt, result });
