// A clock that a test can move on, with Scenario.skip(). The file `skipped` has the milliseconds that it is ahead.
// Temporal's own time-skipping server would have to be downloaded, and has neither schedules nor lists.
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const LOOK_EVERY_MS = 100;

/** The options of `startWorker` for a worker on that clock. `bundle` has workflow-clock.js in it. */
export function onSkippingClock(folder, bundle) {
  const file = join(folder, 'skipped');
  const skippedMs = () => (existsSync(file) ? Number(readFileSync(file, 'utf8')) : 0);
  const clock = {
    now: () => Date.now() + skippedMs(),
    async sleep(ms, signal) {
      const end = clock.now() + ms;
      do await sleep(Math.max(0, Math.min(end - clock.now(), LOOK_EVERY_MS)), undefined, { signal });
      while (clock.now() < end);
    },
  };
  // It is listed before it reads, so a skip either finds the workflow or is seen by it.
  async function joinClock(workflowId) {
    appendFileSync(join(folder, 'on-clock'), `${workflowId}\n`);
    return skippedMs();
  }
  return {
    clock,
    overrides: { workflowBundle: { codePath: bundle }, workflowsPath: undefined },
    activities: { joinClock },
  };
}
