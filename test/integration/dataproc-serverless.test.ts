// What only batches do, against the emulator.
import { describe } from 'vitest';
import { serverlessTarget } from '../harness/dataproc/targets.js';
import { Harness } from '../../src/backends/testing/harness.js';
import { setUpOf } from '../contract/backend.js';
import { testOn, until } from '../harness/scenario.js';

const test = testOn(serverlessTarget);
const RETRIED = { retries: 2, retryDelay: '0s' };
const NO_CPUS = "Insufficient 'CPUS' quota. Requested 12.0, available 4.0.";
const PUBLISH = `echo '::output::{"n": 1}'`;

/** A batch's log entries are then old enough to be read at once. */
const inThePast = (s) => (s.dataproc.now = () => Date.now() - 30_000);

describe.concurrent("a batch's labels", () => {
  test('hold names with "_", and a batch with the earlier spelling is still found', async ({ s, expect }) => {
    s.configure({ deployment: 'data_team' });
    await s.worker();
    const run = await s.run({ process_data: s.step('await go') }, { id: `_${s.name}_` });
    await until('the job, or the end', async () => s.ledger.length || (await run.status()).endedAt);
    expect(s.ledger).toHaveLength(1);
    expect((await s.cli(['doctor'])).stdout).toContain('has 1 live jobs');
    s.dataproc.batches.get(s.ledger[0]).labels['sparkwright-deployment'] = 'data_team';
    expect((await s.cli(['doctor'])).stdout).toContain('has 1 live jobs');
    s.write('go');
    expect((await run.result()).status).toBe('succeeded');
  });
});

for (const version of ['2.2', '3.0'])
  test(`a worker that last saw a batch pending reads its whole log, to keep it: ${version}`, async ({ s, expect }) => {
    s.configure({ target: { version } });
    inThePast(s);
    s.dataproc.held.add('PENDING');
    const { setUp, place } = setUpOf(s);
    const harness = new Harness(setUp, place);
    s.cleanUps.push(() => harness.close());
    const [watcher, releaser] = await harness.twoWorkers();
    const attempt = await watcher.start('echo done');
    expect((await releaser.state(attempt)).kind).toBe('waiting');
    s.dataproc.held.clear();
    await watcher.end(attempt);
    expect((await releaser.read(attempt, { ended: true })).lines).toEqual(['done']);
  });

describe.concurrent('from runtime 3.0 on', () => {
  for (const version of ['3.0', '4.0'])
    test(`logs and outputs come from Cloud Logging, live and whole: ${version}`, async ({ s, expect }) => {
      s.configure({ target: { version, subnet: 'default' } });
      inThePast(s);
      await s.worker();
      const script = `seq 1500; printf 'Trace\\n  frame\\n'; echo half; await go; ${PUBLISH}`;
      const run = await s.runJob(script, { outputs: ['n'], ...RETRIED });
      await s.stepWhere(run, ({ lastLine }) => lastLine === 'half');
      expect((await s.logs(run)).at(-1)).toBe('half');
      s.write('go');
      expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { n: 1 } });
      const numbers = Array.from({ length: 1500 }, (_, index) => `${index + 1}`);
      expect(await s.logs(run)).toEqual([...numbers, 'Trace', '  frame', 'half', '::output::{"n": 1}']);
    });

  test('an output that reaches Cloud Logging late and out of order is waited for', async ({ s, expect }) => {
    s.configure({ target: { version: '3.0' } });
    s.useClock();
    s.dataproc.logging.hasArrived = ({ message }) => !message.includes('::output::');
    await s.worker();
    const run = await s.runJob(`${PUBLISH}; echo bye`, { outputs: ['n'], ...RETRIED });
    await s.stepWhere(run, ({ detail, endedAt }) => endedAt ?? detail?.includes('waiting for its outputs'));
    s.dataproc.logging.hasArrived = () => true;
    await s.skip('20s');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { n: 1 } });
  });

  test('a worker that may not read Cloud Logging runs no batch again, and doctor says so', async ({ s, expect }) => {
    s.configure({ target: { version: '3.0' } });
    s.dataproc.logging.list = () => {
      throw Object.assign(new Error('Permission denied for all log views'), { code: 7 });
    };
    await s.worker();
    const { job } = (await (await s.runJob(PUBLISH, { outputs: ['n'], ...RETRIED })).result()).steps;
    expect([job.error.message, s.ledger.length]).toEqual([expect.stringContaining('denied for all log views'), 1]);
    expect((await s.cli(['doctor'])).stdout).toMatch(/^FAILED .*Cloud Logging: Permission denied/m);
  });
});

describe.concurrent('a batch that is accepted and then has no room', () => {
  const waiting = (s, run) =>
    s.stepWhere(run, ({ detail, endedAt }) => endedAt ?? detail?.includes('waiting for quota'));

  for (const shortage of [NO_CPUS, "The zone 'europe-west1-b' does not have enough resources available."])
    test(`waits, across workers, and spends no retry: ${shortage}`, async ({ s, expect }) => {
      s.dataproc.shortage = shortage;
      const first = await s.worker();
      const run = await s.runJob(PUBLISH, { outputs: ['n'] });
      expect((await waiting(s, run)).detail).toContain(shortage);
      await until('a second batch', () => s.dataproc.batches.size > 1);
      await first.stop();
      await s.worker();
      s.dataproc.shortage = undefined;
      const { job } = (await run.result()).steps;
      expect(job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { n: 1 } });
      expect([s.ledger, job.links.console]).toEqual([
        [job.jobId],
        expect.stringContaining([...s.dataproc.batches.keys()].at(-1)),
      ]);
      expect(await s.logs(run)).toEqual(['::output::{"n": 1}']);
    });

  test('is stopped in a later round by a worker that knows only its key', async ({ s, expect }) => {
    s.dataproc.shortage = NO_CPUS;
    const first = await s.worker();
    const run = await s.runJob('await never');
    expect((await waiting(s, run)).status).toBe('running');
    s.dataproc.shortage = undefined;
    await s.started();
    await first.stop();
    await s.temporal.workflow.getHandle(run.id).terminate();
    await s.worker();
    await s.nothingLeft();
    expect([...s.dataproc.batches.values()].at(-1).state).toBe('CANCELLED');
  });

  test('waits no longer than startTimeout', async ({ s, expect }) => {
    s.useClock();
    s.dataproc.shortage = NO_CPUS;
    await s.worker();
    const run = await s.runJob('true', { startTimeout: '1h' });
    await waiting(s, run);
    await s.skip('1h');
    await until(
      'the stop',
      async () => (await s.scheduled(run.id, 'sparkwrightStop')).length || (await run.status()).endedAt,
    );
    expect((await run.result()).steps.job.error.message).toMatch(
      /did not start within 1h: (waiting for quota|Dataproc is starting)/,
    );
    expect(await s.target.running(s)).toEqual([]);
  });

  test('is not one whose own driver failed with those words', async ({ s, expect }) => {
    s.dataproc.failure = NO_CPUS;
    await s.worker();
    expect([(await (await s.runJob('false')).result()).status, s.dataproc.batches.size]).toEqual(['failed', 1]);
  });
});
