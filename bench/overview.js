import { setTimeout as sleep } from 'node:timers/promises';
import proto from '@temporalio/proto';
import { inTurns } from '../dist/base/in-turns.js';
import { datedRunId, isoOf } from '../dist/calendar/schedule.js';
import { SUMMARY_MEMO } from '../dist/protocol/overview.js';
import { labelsOf } from '../dist/rules/run-labels.js';
import { job, seconds, spread, stepsOf, until, withRig } from './rig.js';

const { COMMAND_TYPE_COMPLETE_WORKFLOW_EXECUTION, COMMAND_TYPE_FAIL_WORKFLOW_EXECUTION } =
  proto.temporal.api.enums.v1.CommandType;

const RUNS = Number(process.env.BENCH_RUNS ?? 10_000);
const DATES = 365;
const STEPS = 20;
const FAILS_EVERY = 20;
const OPEN = 10;
const ROUNDS = 5;
const DAY_MS = 86_400_000;
const FIRST_DATE = Date.parse('2023-01-01T02:00:00Z');
const QUEUE = 'copies';

const pipelineOf = (name, last) => ({
  name,
  schedule: '0 2 * * *',
  steps: { ...stepsOf(STEPS - 1, { empty: true }, true), last: { needs: [`s${STEPS - 2}`], ...last } },
});

/** Running them all would take an hour. So this stores a run with the labels and the summary of a real one, and closes it. */
async function storeCopy(temporal, index, real) {
  const isFailed = index % FAILS_EVERY === 0;
  const { pipeline, memo } = isFailed ? real.failed : real.succeeded;
  const [name, date] = [`p${Math.floor(index / DATES)}`, FIRST_DATE + (index % DATES) * DAY_MS];
  const context = { runId: datedRunId(name, date), logicalDate: isoOf(date), params: {} };
  const input = { version: 1, pipeline: { ...pipeline, name }, context, files: {}, contents: {}, datedBy: 'schedule' };
  const labels = labelsOf(input);
  const taskQueue = `${QUEUE}-${isFailed}`;
  await temporal.workflow.start('sparkwrightPipeline', {
    ...labels,
    memo: { ...labels.memo, [SUMMARY_MEMO]: memo[SUMMARY_MEMO] },
    workflowId: context.runId,
    taskQueue,
    args: [input],
  });
  const { workflowService } = temporal;
  const request = { namespace: 'default', taskQueue: { name: taskQueue } };
  const poll = () => temporal.withDeadline(Date.now() + 70_000, () => workflowService.pollWorkflowTaskQueue(request));
  const taskToken = await until('a task', async () => {
    const { taskToken: token } = await poll();
    return token.length > 0 && token;
  });
  const command = isFailed
    ? {
        commandType: COMMAND_TYPE_FAIL_WORKFLOW_EXECUTION,
        failWorkflowExecutionCommandAttributes: { failure: { message: 'failed' } },
      }
    : { commandType: COMMAND_TYPE_COMPLETE_WORKFLOW_EXECUTION, completeWorkflowExecutionCommandAttributes: {} };
  await workflowService.respondWorkflowTaskCompleted({ namespace: 'default', taskToken, commands: [command] });
}

/** The whole commands. One run in twenty has failed, and ten are open. */
export const overview = () =>
  withRig(async ({ temporal, client, cli, startWorker }) => {
    await startWorker();
    const real = {};
    for (const [status, shell] of Object.entries({ succeeded: 'true', failed: 'false' })) {
      const pipeline = pipelineOf('real', { shell });
      const { id } = await (await client.start(pipeline)).result();
      real[status] = { pipeline, memo: (await temporal.workflow.getHandle(id).describe()).memo };
    }
    const open = [];
    for (let n = 0; n < OPEN; n++) open.push(await client.start(pipelineOf('open', job('wait', '/never'))));
    try {
      await inTurns([...Array(RUNS).keys()], 16, (index) => storeCopy(temporal, index, real));
      const countOpen = () =>
        temporal.workflow.count("WorkflowType = 'sparkwrightPipeline' AND ExecutionStatus = 'Running'");
      await until('the list to catch up', async () => (await countOpen()).count === OPEN, 1000);
      await sleep(5000);
      const time = async (args, isRight) => {
        const times = [];
        const once = async () => {
          const { stdout } = await cli(...args);
          if (!isRight(stdout)) throw new Error(`${args[0]} printed: ${stdout.slice(0, 500)}`);
        };
        while (times.length < ROUNDS) times.push(await seconds(once));
        return spread(times, 's', 2);
      };
      const list = await time(['list', '--status', 'failed'], (text) => text.match(/ last: /g)?.length === 20);
      const year = ['--from', '2023-01-01', '--to', '2023-12-31'];
      const grid = await time(['grid', 'p0', ...year], (text) => text.includes('346 succeeded, 19 failed'));
      return `among ${RUNS} runs, list --status failed ${list}; grid of ${DATES} dates and ${STEPS} steps ${grid}`;
    } finally {
      for (const run of open) await run.cancel().then(() => run.result());
    }
  });
