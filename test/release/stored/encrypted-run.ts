import proto from '@temporalio/proto';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { describe, expect } from 'vitest';
import { builtWorkflows } from '../../harness/built.js';
import { testOn } from '../../harness/scenario.js';
import { fixture, RELEASES } from '../releases.js';
import { startCodec, WITH_KEY } from './codec.js';
import { mapPayloads, textOf } from './payloads.js';
import { serveRun } from './recorded-server.js';

Runtime.install({ logger: new DefaultLogger('ERROR') });
const test = testOn();

async function textsIn(events) {
  const texts = [];
  await mapPayloads(events, (payload) => texts.push(textOf(payload)));
  return texts.join('\n');
}

describe.for(RELEASES)('an encrypted run of %s', (release) => {
  const run = fixture(release, 'encrypted-run');

  test('gives the report that it gave then, and only with its key', async ({ s }) => {
    const env = { TEMPORAL_ADDRESS: await serveRun(s, run) };
    const status = ['status', run.report.id, '--json'];
    expect(run.report.steps.good.outputs).toEqual({ word: 'classified' });
    expect((await s.cli(status, { env: { ...env, ...WITH_KEY.env } })).json).toMatchObject(run.report);
    expect((await s.cli(status, { env })).json.error.message).toContain('SPARKWRIGHT_ENCRYPTION_KEY');
  });

  test('decodes and replays', async ({ s }) => {
    const codec = await startCodec(s);
    const events = await mapPayloads(run.events, async (payload) => (await codec.decode([payload]))[0]);
    expect(await textsIn(run.events)).not.toContain('classified');
    expect(await textsIn(events)).toContain('classified');
    const history = proto.temporal.api.history.v1.History.fromObject({ events });
    await Worker.runReplayHistory({ workflowBundle: builtWorkflows() }, history, run.report.id);
  });
});
