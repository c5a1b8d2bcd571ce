// Recorded histories, altered as a later worker might have written them.
import { defaultPayloadConverter } from '@temporalio/common';
import { historyFromJSON } from '@temporalio/common/proto-utils';
import { expect, test } from 'vitest';
import { RunTracker } from '../../src/temporal/history/tracker.js';
import { misreadingsOf } from '../harness/read-back.js';
import { load } from './recordings.js';

const client = { options: { loadedDataConverter: { payloadConverter: defaultPayloadConverter, payloadCodecs: [] } } };

function eventsOf(name, alter = (text) => text) {
  const { report, executions } = load(name);
  const { history } = executions.findLast(({ workflowId }) => workflowId === report.id);
  return historyFromJSON(JSON.parse(alter(JSON.stringify(history)))).events;
}

async function reportOf(events) {
  const tracker = new RunTracker(client, 'run');
  await tracker.read(events);
  return tracker.report();
}

const statusesOf = ({ steps }) => Object.values(steps).map(({ status }) => status);
const withNewActivity = (text) => text.replaceAll('"sparkwrightJob"', '"sparkwrightLater"');
/** Payloads are in base64. */
const inPayloads = (from, to) => (text) =>
  text.replace(/(?<="data":")[^"]*/g, (data) => btoa(atob(data).replace(from, to)));

const CLOSED = { succeeded: 'v1-tear-down', failed: 'v1-record-missing-child', cancelled: 'v1-cancel-conclusion' };

test.for(Object.entries(CLOSED))('a run that %s is read as its workflow concluded', async ([status, name]) => {
  const recorded = await reportOf(eventsOf(name));
  expect([recorded.status, recorded.notUnderstood]).toEqual([status, undefined]);
  const report = await reportOf(
    eventsOf(name, (text) => withNewActivity(text).replaceAll('"sparkwrightRefuse"', '"sparkwrightLater"')),
  );
  expect(statusesOf(report)).toEqual(statusesOf(recorded));
  expect(report.notUnderstood).toMatch(/\(the activity sparkwrightLater, how the step "\w+" ended/);
});

test.for([
  ['input of version 2', inPayloads(/^\{"version":1,"pipeline":\{/, '{"version":2,"pipeline":{')],
  ['the kind of the step "first"', inPayloads('"first":{"spark"', '"first":{"later"')],
  ['the outcome "later"', inPayloads('"outcome":"succeeded"', '"outcome":"later"')],
  ["the workflow's conclusion", inPayloads('{"version":1,"statuses"', '{"version":2,"statuses"')],
  ['the child workflow sparkwrightLater', (text) => text.replaceAll('"sparkwrightGuard"', '"sparkwrightLater"')],
])('the reader names %s', async ([words, alter]) => {
  expect((await reportOf(eventsOf(CLOSED.cancelled, alter))).notUnderstood).toContain(words);
});

test('the check after each test finds a step that a released client would run again', async () => {
  expect(await misreadingsOf(client, 'run', eventsOf(CLOSED.cancelled))).toEqual([]);
  expect(await misreadingsOf(client, 'run', eventsOf(CLOSED.cancelled, withNewActivity))).toContain(
    '0.1.0 reads first as cancelled, and would rerun it',
  );
});

test("the check after each test finds outputs that differ from the workflow's", async () => {
  const altered = inPayloads(/^(\{"outcome":"succeeded","outputs":)\{\}/, '$1{"rows":1},"warning":"w"');
  expect((await misreadingsOf(client, 'run', eventsOf(CLOSED.succeeded, altered))).join()).toContain(
    'the workflow reports',
  );
});
