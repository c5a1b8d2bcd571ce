// After each test, every run that it closed is read back from its history, by today's reader and by each release's.
import { isDeepStrictEqual } from 'node:util';
import { decodeFirst, executionOf, historyPages } from '../../src/temporal/history/events.js';
import { RunTracker } from '../../src/temporal/history/tracker.js';
import { FIXTURES, RELEASES } from '../release/releases.js';

const READERS = await Promise.all(
  RELEASES.map(async (release) => ({ release, ...(await import(`${FIXTURES}${release}/reader.js`)) })),
);

/** A workflow's result has no times, and leaves out items. It drops all outputs if they are too large together. */
const comparable = (step, hasOutputs) =>
  JSON.parse(
    JSON.stringify({
      ...step,
      startedAt: undefined,
      endedAt: undefined,
      items: undefined,
      ...(!hasOutputs && { outputs: {} }),
      ...(step.isKept && { detail: undefined }),
    }),
  );

async function read(Tracker, client, id, events) {
  const tracker = new Tracker(client, id);
  await tracker.read(events);
  return tracker;
}

/** Where a reader differs from the workflow about a closed run. */
export async function misreadingsOf(client, id, events) {
  const tracker = await read(RunTracker, client, id, events);
  const { steps, notUnderstood } = tracker.report();
  // That covers each step's status, which the reader holds against the workflow's conclusion.
  const found = notUnderstood ? [notUnderstood] : [];

  const result = events.at(-1).workflowExecutionCompletedEventAttributes?.result;
  const concluded = result ? Object.entries((await decodeFirst(client, result)).steps) : [];
  const hasOutputs = concluded.some(([, { outputs }]) => Object.keys(outputs).length);
  for (const [name, step] of concluded) {
    const [ofWorkflow, ofReader] = [step, steps[name]].map((report) => comparable(report, hasOutputs));
    if (!isDeepStrictEqual(ofWorkflow, ofReader))
      found.push(
        `the workflow reports ${name} as ${JSON.stringify(ofWorkflow)}, and the reader as ${JSON.stringify(ofReader)}`,
      );
  }
  return [...found, ...(await rerunsByReleases(client, id, events, steps))];
}

/** Each step that succeeded, and that a released client would run again. */
async function rerunsByReleases(client, id, events, steps) {
  const found = [];
  for (const { release, RunTracker: Released, keptOf } of READERS) {
    const tracker = await read(Released, client, id, events);
    const seen = tracker.report().steps;
    const kept = keptOf(tracker.input.pipeline, seen, tracker.input.kept).steps;
    for (const [name, { status }] of Object.entries(steps))
      if (status === 'succeeded' && !kept[name])
        found.push(`${release} reads ${name} as ${seen[name].status}, and would rerun it`);
  }
  return found;
}

const isEncrypted = ([first]) =>
  Buffer.from(first.workflowExecutionStartedEventAttributes.input.payloads[0].metadata.encoding).toString() !==
  'json/plain';

/** Throws if a closed run on the scenario's task queues is misread. It has no key for encrypted ones. */
export async function assertReadBack({ temporal, name }) {
  const query = `WorkflowType = 'sparkwrightPipeline' AND TaskQueue STARTS_WITH '${name}' AND ExecutionStatus != 'Running'`;
  const found = [];
  let nextPageToken;
  do {
    const page = await temporal.workflowService.listWorkflowExecutions({ namespace: 'default', query, nextPageToken });
    for (const { execution } of page.executions) {
      const events = [];
      for await (const more of historyPages(temporal, executionOf(execution))) events.push(...more);
      if (isEncrypted(events)) continue;
      const misread = await misreadingsOf(temporal, execution.workflowId, events);
      found.push(...misread.map((line) => `${execution.workflowId}: ${line}`));
    }
    ({ nextPageToken } = page);
  } while (nextPageToken.length);
  if (found.length) throw new Error(`a run was misread:\n${found.join('\n')}`);
}
