import { ApplicationFailure } from '@temporalio/workflow';
import { InvalidInputError } from '../../base/errors.js';
import type { CheckRequest } from '../../protocol/activities.js';
import { INVALID_INPUT } from '../../protocol/run.js';
import type { Step } from '../../steps/table.js';
import { activitiesOn } from '../runtime.js';

const SUMMARY = 'check targets, secrets and files';
const PROBLEMS_KEPT = 500;

/** Has the workers check their steps, and throws if any could not start. Returns an inline step, as parsed. */
export async function checkOnWorkers(request: CheckRequest): Promise<Step | undefined> {
  const first = await activitiesOn({}, SUMMARY).sparkwrightCheck(request);
  const others = await Promise.all(
    (first.problems.length ? [] : first.elsewhere).map(({ taskQueue, steps }) =>
      activitiesOn({ taskQueue }, SUMMARY).sparkwrightCheck({ ...request, only: steps }),
    ),
  );
  const problems = [first, ...others].flatMap((result) => result.problems).slice(0, PROBLEMS_KEPT);
  if (problems.length)
    throw ApplicationFailure.nonRetryable(new InvalidInputError(problems).message, INVALID_INPUT, problems);
  return first.step;
}
