// A history cannot be put back into Temporal. So this plays the workflow, and asks for what a recorded one asked for.
import { randomUUID } from 'node:crypto';
import { defaultPayloadConverter as converter } from '@temporalio/common';
import proto from '@temporalio/proto';
import { until } from '../../harness/scenario.js';

const commandType = proto.temporal.api.enums.v1.CommandType.COMMAND_TYPE_SCHEDULE_ACTIVITY_TASK;

/** Has the scenario's worker do one activity, in a workflow that was started with `input`. */
export async function runActivity(s, name, request, input) {
  const [namespace, workflowId] = ['default', randomUUID()];
  const handle = await s.temporal.workflow.start('standIn', { workflowId, taskQueue: workflowId, args: [input] });
  const service = s.temporal.workflowService;
  const { taskToken } = await s.temporal.withDeadline(Date.now() + 60_000, () =>
    service.pollWorkflowTaskQueue({ namespace, taskQueue: { name: workflowId } }),
  );
  const scheduleActivityTaskCommandAttributes = {
    activityId: '1',
    activityType: { name },
    taskQueue: { name: s.name },
    input: { payloads: [converter.toPayload(request)] },
    startToCloseTimeout: { seconds: 90 },
    retryPolicy: { maximumAttempts: 1 },
  };
  const commands = [{ commandType, scheduleActivityTaskCommandAttributes }];
  await service.respondWorkflowTaskCompleted({ namespace, taskToken, commands });

  const endOf = (event) =>
    event.activityTaskCompletedEventAttributes ??
    event.activityTaskFailedEventAttributes ??
    event.activityTaskTimedOutEventAttributes;
  const { result, failure } = await until(name, async () => (await s.history(workflowId)).map(endOf).find(Boolean));
  await handle.terminate();
  if (failure) throw new Error(`${name} failed: ${failure.message}`);
  return converter.fromPayload(result.payloads[0]);
}
