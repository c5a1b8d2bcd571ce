// The real YARN, with a stand-in for spark-submit. A proxy in front of the ResourceManager makes its faults.
import { describe } from 'vitest';
import { abandonsOutOfReach } from '../contract/abandon.js';
import { applicationsOf, writeYarnSite, yarn, YARN_PORT, yarnTarget } from '../harness/clusters/yarn.js';
import { freePort, isRunning } from '../harness/process.js';
import { answer, startProxy } from '../harness/proxy.js';
import { testOn, until } from '../harness/scenario.js';
import { causeOf } from '../harness/sql-probe.js';

const test = testOn(yarnTarget);

async function throughProxy(s, ...otherPorts) {
  const proxy = await startProxy({ host: '127.0.0.1', port: YARN_PORT });
  s.cleanUps.push(() => proxy.close());
  s.configure({ target: { hadoopConfDir: writeYarnSite(s, ...otherPorts, proxy.port) } });
  return proxy;
}

describe.concurrent('cluster mode on YARN', () => {
  test('a ResourceManager that stays out of reach fails the step, by its address', async ({ s, expect }) => {
    const port = await freePort();
    s.configure({ target: { hadoopConfDir: writeYarnSite(s, port) } });
    await s.worker();
    const { job } = (await (await s.runJob('true')).result()).steps;
    expect(causeOf(job)).toContain(`YARN at http://127.0.0.1:${port} does not answer: connect ECONNREFUSED`);
    expect(s.has('launchers')).toBe(false);
  });

  test("a dead worker's launcher ends with its lease, and a worker elsewhere starts the job once", async ({
    s,
    expect,
  }) => {
    s.takeOverSoon();
    s.write('hold-launcher');
    const first = await s.worker();
    const run = await s.runJob(`echo '::output::{"rows": 1}'`);
    const launcher = await until('a launcher', () => s.lines('launchers')[0]);
    await first.stop('SIGKILL');
    await s.worker({ env: { SPARKWRIGHT_HOME: s.path('elsewhere') } });
    await until('a second launcher', () => s.lines('launchers').length === 2);
    expect(isRunning(launcher)).toBe(false);
    s.remove('hold-launcher');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { rows: 1 } });
    expect([s.ledger.length, (await applicationsOf(s)).length]).toEqual([1, 1]);
  });

  test('a launch that may have been forgotten by a restarted ResourceManager is not repeated', async ({
    s,
    expect,
  }) => {
    s.takeOverSoon();
    const proxy = await throughProxy(s);
    s.write('hold-launcher');
    const first = await s.worker();
    const run = await s.runJob('true');
    await until('a launcher', () => s.has('launchers'));
    await first.stop('SIGKILL');
    proxy.on(/cluster\/info/, answer(200, { clusterInfo: { id: 1, haState: 'ACTIVE' } }), Infinity);
    await s.worker();
    expect(causeOf((await run.result()).steps.job)).toContain('may have run and been forgotten by YARN');
    expect(s.lines('launchers')).toHaveLength(1);
  });

  test('workers that keep dying share the wait for an earlier launch', async ({ s, expect }) => {
    s.takeOverSoon();
    const proxy = await throughProxy(s);
    const looks = () => proxy.seen.filter(({ line }) => /applicationTags=sw-/.test(line)).length;
    s.write('hold-launcher');
    const first = await s.worker();
    const run = await s.runJob('true');
    await until('a launcher', () => s.has('launchers'));
    await first.stop('SIGKILL');
    const [before, second] = [looks(), await s.worker()];
    await until('a part of the wait', () => looks() - before >= 10 || s.lines('launchers').length === 2);
    await second.stop('SIGKILL');
    const earlier = looks();
    await s.worker();
    await until('a second launcher', () => s.lines('launchers').length >= 2);
    // There is a look each second, and the whole wait is 20 s.
    expect(looks() - earlier).toBeLessThan(15);
    s.remove('hold-launcher');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
    expect(s.ledger).toHaveLength(1);
  });

  test('a cancel during the launch leaves no application', async ({ s, expect }) => {
    s.write('hold-launcher');
    await s.worker();
    const run = await s.runJob('await never');
    const launcher = await until('a launcher', () => s.lines('launchers')[0]);
    await run.cancel();
    await s.stepWhere(run, (step) => step.detail === 'being stopped');
    s.remove('hold-launcher');
    expect((await run.result()).status).toBe('cancelled');
    expect([isRunning(launcher), await s.target.running(s)]).toEqual([false, []]);
  });

  test('few launchers run at once, none stays, and one list serves all jobs', async ({ s, expect }) => {
    const proxy = await throughProxy(s);
    s.configure({ target: { hadoopConfDir: s.path('hadoop'), maxLaunchers: 2 } });
    s.write('hold-launcher');
    await s.worker();
    const run = await s.run(Object.fromEntries(['a', 'b', 'c', 'd'].map((name) => [name, s.step('await go')])));
    const queued = async () =>
      Object.values((await run.status()).steps).filter(({ detail }) => detail?.includes('2 launchers'));
    await until('two to wait', async () => (await queued()).length === 2 && s.lines('launchers').length >= 2);
    expect(s.lines('launchers')).toHaveLength(2);
    s.remove('hold-launcher');
    await s.started(4);
    await until('the launchers to end', () => !s.lines('launchers').some(isRunning));

    const lists = () => proxy.seen.filter(({ line }) => /applicationTags=sparkwright-/.test(line)).length;
    await until('all to be watched', async () => Object.values((await run.status()).steps).every(({ links }) => links));
    const settled = lists() + 1;
    await until('a list', () => lists() >= settled);
    const [before, listed] = [proxy.seen.length, lists()];
    await until('two more', () => lists() >= listed + 2);
    expect(proxy.seen.slice(before).filter(({ line }) => !/applicationTags=sparkwright-/.test(line))).toEqual([]);
    s.write('go');
    expect((await run.result()).status).toBe('succeeded');
  });

  test('a ResourceManager that is down, and 429 and 503 from the other, only delay', async ({ s, expect }) => {
    const proxy = await throughProxy(s, await freePort());
    const rules = [proxy.on(/applicationTags/, answer(429, {}), 2), proxy.on(/apps\/application_/, answer(503, {}), 3)];
    await s.worker();
    const { job } = (await (await s.runJob('true')).result()).steps;
    expect(job).toMatchObject({
      status: 'succeeded',
      attempts: 1,
      links: { application: expect.stringContaining('/cluster/app/application_') },
    });
    expect(rules.map(({ hits }) => hits)).toEqual([2, 3]);
  });

  abandonsOutOfReach(test, throughProxy);

  test('a 403 fails at once', async ({ s, expect }) => {
    (await throughProxy(s)).on(/./, answer(403, { message: 'User root is not allowed' }), Infinity);
    await s.worker();
    const { job } = (await (await s.runJob('true', { retries: 2 })).result()).steps;
    expect([job.attempts, causeOf(job)]).toEqual([1, expect.stringMatching(/answered 403.*not allowed/)]);
  });

  test('an application that YARN has forgotten has failed, even before a heartbeat told of it', async ({
    s,
    expect,
  }) => {
    s.takeOverSoon();
    const proxy = await throughProxy(s);
    s.fault('submit.after', 'SIGKILL');
    await s.worker({ faulty: true });
    const run = await s.runJob('true');
    await s.reached('submit.after');
    await s.started();
    proxy.on(/apps\/application_/, answer(404, {}), Infinity);
    proxy.on(/applicationTags/, answer(200, { apps: null }), Infinity);
    await s.worker();
    expect(causeOf((await run.result()).steps.job)).toContain('the application vanished');
    expect(s.lines('launchers')).toHaveLength(1);
  });

  test('a job that waits in its queue past startTimeout is killed, and the step says why it waited', async ({
    s,
    expect,
  }) => {
    s.useClock();
    await s.worker();
    const run = await s.runJob('true', { spark: { queue: 'full' }, startTimeout: '1h' });
    await s.stepWhere(run, ({ detail }) => detail?.includes('waits in the queue'));
    await s.skip('1h');
    expect(causeOf((await run.result()).steps.job)).toMatch(
      /did not start within 1h: the application waits in the queue (root\.)?full/,
    );
    expect((await applicationsOf(s)).map(({ state }) => state)).toEqual(['KILLED']);
  });

  test('an application that someone kills has failed, and a run with an awkward id is found by sweep', async ({
    s,
    expect,
  }) => {
    await s.worker();
    const id = `Straße, 日本 @ ${s.name}`;
    const run = await s.runJob('await never', {}, { id });
    await s.started();
    const other = await s.runJob('await never');
    const key = await s.started(2);
    const killed = (await applicationsOf(s)).find(({ applicationTags }) => applicationTags.includes(key));
    await yarn(`apps/${killed.id}/state`, { state: 'KILLED' });
    expect(causeOf((await other.result()).steps.job)).toMatch(/the application was killed: .*killed by user root/);

    expect((await s.cli(['sweep', '--json', '--foreign'])).json.orphans).toEqual([]);
    await (await s.guardOf(run.id)).terminate();
    await s.temporal.workflow.getHandle(run.id).terminate();
    expect((await s.cli(['sweep', '--json'])).json.orphans).toMatchObject([
      { run: id, step: 'job', action: 'removed' },
    ]);
  });
});
