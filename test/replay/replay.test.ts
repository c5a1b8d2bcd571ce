// Runs that earlier releases began must finish on this one, and read the same.
import { readFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { defaultPayloadConverter } from '@temporalio/common';
import { historyFromJSON } from '@temporalio/common/proto-utils';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { afterAll, expect, test } from 'vitest';
import { RunTracker } from '../../src/temporal/history/tracker.js';
import { builtWorkflows } from '../harness/built.js';
import { ROOT } from '../harness/process.js';
import { CASES } from './cases/index.js';
import { load, recordedNames } from './recordings.js';

Runtime.install({ logger: new DefaultLogger('ERROR') });
const workflowBundle = builtWorkflows();

/** One worker for all the histories that it is given, because starting it costs more than a replay. */
function replayer(options) {
  const queue = new PassThrough({ objectMode: true });
  const results = Worker.runReplayHistories(options, queue);
  let isStarted = false;
  afterAll(async () => {
    queue.end();
    if (isStarted) await results.next();
  });
  return async (executions) => {
    isStarted = true;
    const errors = [];
    for (const execution of executions) {
      queue.write(execution);
      const { workflowId, error } = (await results.next()).value;
      if (error) errors.push(`${error.name} in ${workflowId}: ${error.message}`);
    }
    return errors;
  };
}

const replayErrors = replayer({ workflowBundle });
const ownReplayErrors = replayer({ workflowsPath: `${ROOT}test/replay/own-workflows.js` });

test('each case has its history, and each history its case', () => {
  expect(recordedNames().sort()).toEqual(Object.keys(CASES).sort());
});

test.for(Object.keys(CASES))('%s holds what it is named for, replays, and reads as it did then', async (name) => {
  const { check, isOwnWorkflow } = CASES[name];
  const recording = load(name);
  check(recording);
  const { report, executions } = recording;
  expect(await (isOwnWorkflow ? ownReplayErrors : replayErrors)(executions)).toEqual([]);
  if (!report) return;

  const loadedDataConverter = { payloadConverter: defaultPayloadConverter, payloadCodecs: [] };
  const tracker = new RunTracker({ options: { loadedDataConverter } }, report.id);
  const { history } = executions.findLast(({ workflowId }) => workflowId === report.id);
  await tracker.read(historyFromJSON(history).events);
  expect(tracker.report()).toMatchObject(report);
});

test("the workflows' bundle has no library but Temporal's, because each workflow loads its modules anew", () => {
  const libraries = readFileSync(workflowBundle.codePath, 'utf8').match(/(?<=^\/\*{3}\/ ".*node_modules\/)[^/]+/gm);
  expect(new Set(libraries)).toEqual(new Set(['@temporalio', 'long', 'ms', 'nexus-rpc']));
});

test('a history that the workflow would not have made does not replay', async () => {
  const altered = JSON.stringify(load('v1-timeout').executions).replace('"sparkwrightStop"', '"sparkwrightJob"');
  expect(await replayErrors(JSON.parse(altered))).toEqual([expect.stringContaining('DeterminismViolationError')]);
});
