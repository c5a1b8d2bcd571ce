// What a failed test leaves to read, because a fault that comes once in a hundred runs cannot be looked at again.
const WORKFLOWS_SHOWN = 6;
const EVENTS_SHOWN = 12;

const timeOf = ({ seconds }) => new Date(Number(seconds) * 1000).toISOString().slice(11, 19);

function describeEvent(event) {
  const kind = Object.keys(event).find((key) => key.endsWith('EventAttributes'));
  const { failure, activityType, cause } = event[kind];
  const details = [activityType?.name, cause, failure?.message].filter(Boolean).join(' ');
  return `  ${event.eventId} ${timeOf(event.eventTime)} ${kind.replace('EventAttributes', '')} ${details}`;
}

const describeActivity = ({ activityType, state, attempt, lastFailure, heartbeatDetails }) =>
  `  waits for ${activityType.name}, in state ${state} of try ${attempt}: ${lastFailure?.message ?? ''} ` +
  Buffer.from(heartbeatDetails?.payloads?.[0]?.data ?? '').toString('utf8', 0, 300);

/** The end of each process's output, and where each workflow that is still open stands. */
export async function postMortem(s) {
  const lines = s.processes.map(({ stderr }) => stderr.slice(-3000));
  const query = `TaskQueue = '${s.name}' AND ExecutionStatus = 'Running'`;
  async function addWorkflows() {
    const request = { namespace: 'default', query, pageSize: WORKFLOWS_SHOWN };
    for (const { execution, type } of (await s.temporal.workflowService.listWorkflowExecutions(request)).executions) {
      const { raw } = await s.temporal.workflow.getHandle(execution.workflowId).describe();
      const events = (await s.history(execution.workflowId)).slice(-EVENTS_SHOWN);
      lines.push(
        `${type.name} ${execution.workflowId}, with a task on try ${raw.pendingWorkflowTask?.attempt ?? 'none'}`,
        ...events.map(describeEvent),
        ...raw.pendingActivities.slice(0, EVENTS_SHOWN).map(describeActivity),
      );
    }
  }
  await s.temporal.withDeadline(Date.now() + 10_000, addWorkflows).catch((error) => lines.push(error.message));
  return lines.join('\n');
}
