import { CancellationScope, sleep } from '@temporalio/workflow';
import { firstFew } from '../../base/first-few.js';
import { durationMs } from '../../base/time.js';
import { showRun } from '../ui/board.js';

const STEPS_NAMED = 10;

/**
 * Runs the steps, and cancels them once `timeout` has passed. They then stop their jobs as on any cancel.
 * `overrun` is the cause to give if that cut anything short. `running` names the steps that are under way.
 */
export async function withinRunTimeout<T>(
  timeout: string,
  running: ReadonlySet<string>,
  walk: () => Promise<T>,
): Promise<{ reports: T; overrun?: string }> {
  const scope = new CancellationScope();
  let overrun: string | undefined;
  const expire = (): void => {
    overrun = `the run timed out after ${timeout}, at ${firstFew([...running], STEPS_NAMED)}`;
    showRun(`${overrun}; its jobs are being stopped`);
    scope.cancel();
  };
  // A cancel of the run ends this timer too, so whichever comes first decides how the run ends.
  const timer = new CancellationScope();
  timer.run(() => sleep(durationMs(timeout), { summary: 'until the run times out' })).then(expire, () => undefined);
  const reports = await scope.run(walk);
  timer.cancel();
  showRun(undefined);
  return { reports, overrun };
}
