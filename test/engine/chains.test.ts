import { describe } from 'vitest';
import { echoes, endless, succeeds, test } from '../harness/engine/engine-scenario.js';
import { closed, forget, forgetfulServer } from '../harness/operations.js';
import { until } from '../harness/scenario.js';

const upstreamFile = (s, program) => s.pipeline({ job: s.step(program) }, { name: s.name });

describe.concurrent('a chain of pipelines', () => {
  function child(s, program) {
    const inner = s.step(program, { spark: { args: ['{{ params.who }}@{{ ds }}'], files: ['own.txt'] } });
    s.write('other/own.txt', 'its own');
    s.write('other/child.yaml', { name: `${s.name}-child`, params: { who: null }, steps: { inner } });
    return { file: 'other/child.yaml', params: { who: '{{ steps.first.outputs.saw }}' } };
  }
  const parent = (s, program, fields) =>
    s.run(
      {
        first: s.step(echoes, { spark: { args: ['ada'] } }),
        job: { needs: 'first', pipeline: child(s, program), ...fields },
        last: s.step(echoes, { needs: 'job', spark: { args: ['{{ steps.job.outputs.inner.saw }}'] } }),
      },
      { date: '2024-03-01', pipeline: { defaults: { env: { A: 'b' }, spark: { driverMemory: '1g' } } } },
    );

  test('runs another pipeline with its own files, for the same date, and reads its outputs', async ({ s, expect }) => {
    await s.worker();
    const { steps } = await (await parent(s, echoes)).result();
    expect(steps.last.outputs).toEqual({ saw: 'ada@2024-03-01' });
    expect(await s.service.starts[1].read('own.txt')).toBe('its own');
    expect(await s.client.get(steps.job.jobId).status()).toMatchObject({
      pipeline: `${s.name}-child`,
      status: 'succeeded',
    });
  });

  test("retries it, and gives its step's cause", async ({ s, expect }) => {
    await s.worker();
    const { steps } = await (
      await parent(s, (job) => (job.print('no such table'), 3), { retries: 1, retryDelay: '0s' })
    ).result();
    expect(steps.job.error.message).toMatch(
      /^Step "job" failed on attempt 2: the run \S+ did not succeed: Step "inner" failed: exit code 3[^]*no such table/,
    );
    expect([steps.last.status, s.ledger.length]).toEqual(['upstream_failed', 3]);
  });

  for (const [action, status] of [
    ['cancel', 'cancelled'],
    ['terminate', 'cancelled'],
    ['timeout', 'failed'],
  ]) {
    test(`stops the other pipeline's job on ${action}`, async ({ s, expect }) => {
      await s.worker();
      const run = await parent(s, endless, action === 'timeout' ? { timeout: '1h' } : {});
      await s.started(2);
      await (action === 'timeout' ? s.skip('1h') : s.temporal.workflow.getHandle(run.id)[action]());
      const { job } = (await run.result()).steps;
      expect([job.status, (await closed(s, job.jobId)).status.name]).toEqual([status, 'CANCELLED']);
      await s.nothingLeft();
    });
  }

  test("waits for another's run of the same date, through its failure and rerun, and knows of a forgotten one", async ({
    s,
    expect,
  }) => {
    const upstream = `${s.name}@2024-03-01T00:00:00Z`;
    const waiter = (waitFor, fields, date = '2024-03-01') => s.run({ job: { waitFor, ...fields } }, { date });
    await forgetfulServer(s);
    await s.worker();
    const run = await waiter(s.name);
    await s.stepWhere(run, ({ detail }) => detail === `waiting for ${upstream}, which has not run yet`);
    await (
      await s.client.backfill(
        upstreamFile(s, () => Number(s.ledger.length === 1)),
        { from: '2024-03-01', to: '2024-03-01' },
      )
    ).result();
    await s.stepWhere(run, ({ detail }) => detail?.endsWith('which has failed, and needs a rerun'));
    const strict = await waiter({ pipeline: s.name, ifFailed: 'fail' });
    expect((await strict.result()).steps.job.error.message).toBe(`Step "job" failed: the run ${upstream} has failed`);
    const hasty = await waiter(s.name, { timeout: '1s' });
    expect((await hasty.result()).steps.job.error.message).toContain(`timed out after 1s, waiting for ${upstream}`);

    await s.client.get(upstream).rerun();
    expect((await run.result()).status).toBe('succeeded');
    await forget(s, upstream);
    const later = await waiter({ pipeline: s.name, date: '{{ macros.ds_add(ds, -1) }}' }, {}, '2024-03-02');
    expect((await later.result()).status).toBe('succeeded');
  });

  test('takes a run that was started by hand for that date', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({ job: { waitFor: s.name } }, { date: '2024-03-01' });
    await until('the wait', async () => (await run.status()).steps.job.detail);
    await s.client.start(upstreamFile(s, succeeds), { date: '2024-03-01' });
    expect((await run.result()).status).toBe('succeeded');
  });
});
