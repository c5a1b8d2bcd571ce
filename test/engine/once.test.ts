// G1 and G2: one attempt is one job, and a job outlives its worker.
import { describe } from 'vitest';
import { endless, publishes, succeeds, test, waitsFor } from '../harness/engine/engine-scenario.js';

describe.concurrent('an attempt', () => {
  test('has its key in the history before its job is submitted', async ({ s, expect }) => {
    s.fault('submit.before', 'hold');
    await s.worker();
    const run = await s.runJob(succeeds);
    await s.reached('submit.before');
    const [{ attempt }] = await s.scheduled(run.id, 'sparkwrightJob');
    s.remove('faults/submit.before');
    await run.result();
    expect(s.ledger).toEqual([attempt.key]);
  });

  test('whose worker dies once the job is accepted is adopted by the next', async ({ s, expect }) => {
    s.fault('submit.after', 'SIGKILL');
    await s.worker();
    const run = await s.runJob(publishes({ rows: 7 }), { retries: 2, retryDelay: '0s' });
    await s.reached('submit.after');
    await s.worker();
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { rows: 7 } });
    expect(s.ledger).toHaveLength(1);
  });

  test('whose job vanished before any heartbeat told of it has failed, and starts no other', async ({ s, expect }) => {
    s.fault('submit.after', 'SIGKILL');
    await s.worker();
    const run = await s.runJob(waitsFor('go'));
    await s.reached('submit.after');
    s.service.jobs.clear();
    s.open('go');
    await s.worker();
    expect((await run.result()).steps.job.error?.message).toContain('the job vanished');
    expect(s.ledger).toHaveLength(1);
  });

  test('that has passed to another try is not submitted by the one that stalled', async ({ s, expect }) => {
    s.fault('blind');
    s.fault('submit.before', 'hold-once');
    const worker = await s.worker();
    const run = await s.runJob(succeeds);
    await s.reached('submit.before');
    worker.loseTries();
    expect((await run.result()).status).toBe('succeeded');
    await s.nothingLeft();

    s.fault('submit.before.go');
    await s.reached('submit.returned', 2);
    expect(s.ledger).toHaveLength(1);
  });

  test('that was cancelled is not submitted by a worker that has yet to hear of it', async ({ s, expect }) => {
    s.fault('blind');
    s.fault('submit.before', 'hold');
    await s.worker();
    const run = await s.runJob(endless);
    await s.reached('submit.before');
    await run.cancel();
    expect((await run.result()).status).toBe('cancelled');
    s.remove('faults/submit.before');
    await s.reached('submit.returned');
    expect(s.ledger).toEqual([]);
  });

  test('waits for a worker at its site, and fails rather than start again elsewhere', async ({ s, expect }) => {
    s.configure({ unreachableTimeout: '1h' });
    const worker = await s.worker();
    const run = await s.runJob(endless, { retries: 2, retryDelay: '0s' });
    await s.started();
    s.service.site = 'another service';
    worker.loseTries();
    await s.stepWhere(run, ({ detail }) => detail?.startsWith('waiting for a worker that reaches the fake service'));
    await s.skip('1h');
    const { job } = (await run.result()).steps;
    expect(job.error.message).toMatch(/no worker came that reaches the fake service.*the job may still be running/);
    expect(s.ledger).toHaveLength(1);
  });
});
