// From a program's call of `retry` until the step's new job has started.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { job, spread, stampsIn, until, withRig } from './rig.js';

const ROUNDS = 21;
/** Lets the last attempt's clean-up pass, as it would have before a person acts. */
const PAUSE_MS = 1500;

async function delaysOf({ client, folder }, isOpen) {
  const [stamps, gate] = ['stamps', 'gate'].map((name) => join(folder, `${name}-${isOpen}`));
  const steps = { load: job('fail', stamps), ...(isOpen && { sibling: job('wait', gate) }) };
  const run = await client.start({ name: 'bench', steps });
  const delays = [];
  for (let round = 0; round <= ROUNDS; round++) {
    await until('the step to fail', async () => {
      const { endedAt, steps } = await run.status();
      return (
        existsSync(stamps) && stampsIn(stamps).length > round && steps.load.status === 'failed' && (isOpen || endedAt)
      );
    });
    await sleep(PAUSE_MS);
    const askedAt = Date.now();
    await run.retry('load');
    await until('the job', () => stampsIn(stamps).length > round + 1, 20);
    // The first round warms the worker's code.
    if (round) delays.push(stampsIn(stamps).at(-1) * 1000 - askedAt);
  }
  await run.cancel();
  await run.result();
  return spread(delays, 'ms');
}

export const retry = () =>
  withRig(async (rig) => {
    await rig.startWorker();
    return `${await delaysOf(rig, true)} in an open run, ${await delaysOf(rig, false)} in a closed one`;
  });
