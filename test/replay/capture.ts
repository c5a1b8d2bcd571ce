// Takes histories from a scenario's server.
import { homedir, hostname, tmpdir } from 'node:os';
import { historyToJSON } from '@temporalio/common/proto-utils';
import { RunTracker } from '../../src/temporal/history/tracker.js';
import { ROOT } from '../harness/process.js';
import { eventsOf, typeOf } from './recordings.js';

const STAYING_OPEN = ['sparkwrightPool', 'sparkwrightDateBook'];

/** The execution, its children and their continuations, each once it has closed. Without `runId` it takes the latest. */
export async function familyOf(s, workflowId, runId) {
  const handle = s.temporal.workflow.getHandle(workflowId, runId, { followRuns: false });
  const fetch = async () => ({ workflowId, history: JSON.parse(historyToJSON(await handle.fetchHistory())) });
  if (!STAYING_OPEN.includes(typeOf(await fetch()))) await handle.result().catch(() => undefined);
  const execution = await fetch();
  const family = [execution];
  for (const { workflowExecution: child } of eventsOf(execution, 'childWorkflowExecutionStarted'))
    family.push(...(await familyOf(s, child.workflowId, child.runId)));
  for (const { newExecutionRunId } of eventsOf(execution, 'workflowExecutionContinuedAsNew'))
    family.push(...(await familyOf(s, workflowId, newExecutionRunId)));
  return family;
}

/** The report is what the run's own history says. `status()` would add what its open batches know. */
export async function captureRun(s, { id }) {
  const executions = await familyOf(s, id);
  return { report: (await RunTracker.of(s.temporal, { workflowId: id })).report(), executions };
}

export const runIdOf = async (s, id) => (await s.temporal.workflow.getHandle(id).describe()).runId;

/** Takes out what tells of the machine, in payloads too. That shortens a payload that has a path. */
export function anonymous(s, recording) {
  const clean = (text) => {
    const cleaned = text
      .replaceAll(s.dir, '/work-folder')
      .replaceAll(ROOT, '/')
      .replaceAll(` on ${hostname()}`, ' on worker');
    const left = [`${tmpdir()}/`, `${homedir()}/`, `@${hostname()}`].find((trace) => cleaned.includes(trace));
    if (left) throw new Error(`"${left}" is left in ${cleaned.slice(0, 1000)}`);
    return cleaned;
  };
  const replacer = (key, item) => {
    if (key === 'identity') return 'worker';
    if (key === 'stackTrace') return undefined;
    if (item?.kind === 'TASK_QUEUE_KIND_STICKY') return { ...item, name: 'sticky' };
    if (typeof item !== 'string') return item;
    return key === 'data' ? Buffer.from(clean(Buffer.from(item, 'base64').toString())).toString('base64') : clean(item);
  };
  return JSON.parse(JSON.stringify(recording, replacer));
}
