// The commands that read a run, on the largest runs.
import { LIMITS } from '../../src/base/limits.js';
import { test } from '../harness/engine/engine-scenario.js';
import { until } from '../harness/scenario.js';

const LINES = Array.from({ length: 120 }, (_item, n) => `${n}`.padEnd(100, '.'));
const PATIENCE_MS = 900_000;

/** Each job logs. Those that `isHeld` then run until their first run is cancelled. */
async function walkThroughCommands(s, expect, { stepsFor, count, held, isHeld, logged }) {
  s.configure({ heartbeatTimeout: '2m' });
  await s.worker();
  let isCancelled = false;
  const program = (job) => {
    LINES.forEach(job.print);
    return !isCancelled && isHeld(job) ? job.until('never') : 0;
  };
  const { id } = await s.run(stepsFor(program));
  const jobsIn = ({ steps }) => Object.values(steps).flatMap((step) => step.items ?? step);
  const counted = (report, wanted) => jobsIn(report).filter(({ status }) => status === wanted).length;
  await until('all jobs', async () => s.ledger.length === count && s.service.jobs.size === held, PATIENCE_MS);

  expect(counted((await s.cli(['status', id, '--json'])).json, 'succeeded')).toBe(count - held);
  expect((await s.cli(['logs', id, logged, '--json'])).json.lines).toEqual(LINES);
  const cancelled = await s.cli(['cancel', id, '--json']);
  expect([cancelled.code, counted(cancelled.json, 'cancelled'), await s.target.running(s)]).toEqual([0, held, []]);
  isCancelled = true;
  const rerun = await s.cli(['rerun', id, '--json']);
  expect([rerun.code, counted(rerun.json, 'succeeded'), s.ledger.length]).toEqual([0, count, count + held]);
}

test(
  'status, logs, cancel and rerun work on the most steps, with full tails',
  { timeout: PATIENCE_MS },
  ({ s, expect }) =>
    walkThroughCommands(s, expect, {
      stepsFor(program) {
        const step = s.step(program);
        return Object.fromEntries(Array.from({ length: LIMITS.steps }, (_item, n) => [`s${n}`, step]));
      },
      count: LIMITS.steps,
      held: LIMITS.runningSteps,
      isHeld: ({ owner }) => Number(owner.step.slice(1)) >= LIMITS.steps - LIMITS.runningSteps,
      logged: 's0',
    }),
);

test(
  'status, logs, cancel and rerun work on items with the longest argument',
  { timeout: PATIENCE_MS },
  ({ s, expect }) =>
    walkThroughCommands(s, expect, {
      stepsFor: (program) => ({
        job: s.step(program, {
          forEach: [...Array(100).keys()],
          spark: { args: ['{{ item }}', 'x'.repeat(LIMITS.argumentBytes)] },
        }),
      }),
      count: 100,
      held: 3,
      isHeld: ({ args }) => Number(args[0]) >= 97,
      logged: 'job[0]',
    }),
);
