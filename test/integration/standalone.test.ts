// The real standalone master, with a stand-in for its drivers' Java. Proxies in front of it make its faults.
import { utimesSync } from 'node:fs';
import { describe } from 'vitest';
import { loadConfig } from '../../src/config/worker-config.js';
import { PORTS, standaloneAt, standaloneTarget } from '../harness/clusters/standalone.js';
import { freePort } from '../harness/process.js';
import { answer, loseReply, startProxy } from '../harness/proxy.js';
import { testOn, until } from '../harness/scenario.js';
import { causeOf } from '../harness/sql-probe.js';

const test = testOn(standaloneTarget);
const CREATE = /^POST .*create/;
const NO_DRIVERS = answer(200, { status: 'ALIVE', workers: [], activedrivers: [], completeddrivers: [] });
const creates = (proxy) => proxy.seen.filter(({ line }) => CREATE.test(line)).length;

async function throughProxies(s) {
  const [rest, ui] = await Promise.all([PORTS.rest, PORTS.ui].map((port) => startProxy({ host: '127.0.0.1', port })));
  s.cleanUps.push(() => [rest, ui].forEach((proxy) => proxy.close()));
  s.configure({ target: { standalone: standaloneAt(s, { rest: rest.port, ui: ui.port }) } });
  return { rest, ui };
}

describe.concurrent('cluster mode on a standalone master', () => {
  test('a master that stays out of reach fails the step, by its address', async ({ s, expect }) => {
    const port = await freePort();
    s.configure({ target: { standalone: standaloneAt(s, { rest: port, ui: port }) } });
    await s.worker();
    const { job } = (await (await s.runJob('true')).result()).steps;
    expect(causeOf(job)).toBe(
      `Step "job" failed: the Spark master at http://127.0.0.1:${port} does not answer: connect ECONNREFUSED 127.0.0.1:${port}`,
    );
  });

  test("when the master's reply is lost, the driver is found by its log, and can be stopped", async ({ s, expect }) => {
    const { rest } = await throughProxies(s);
    rest.on(CREATE, loseReply, 2);
    await s.worker();
    const run = await s.run({ job: s.step(`echo '::output::{"rows": 2}'`), endless: s.step('await never') });
    expect(await s.stepWhere(run, ({ endedAt }) => endedAt)).toMatchObject({
      status: 'succeeded',
      outputs: { rows: 2 },
    });
    await s.started(2);
    await run.cancel();
    await run.result();
    expect([creates(rest), s.ledger.length, await s.target.running(s)]).toEqual([2, 2, []]);
  });

  test('a worker that dies while it asks leaves the driver to a worker on another host', async ({ s, expect }) => {
    s.takeOverSoon();
    const { rest } = await throughProxies(s);
    rest.on(CREATE, ({ forward }) => forward());
    const first = await s.worker();
    const run = await s.runJob('await go');
    await s.started();
    await first.stop('SIGKILL');
    await s.worker({ env: { SPARKWRIGHT_HOME: s.path('elsewhere') } });
    s.write('go');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
    expect(creates(rest)).toBe(1);
  });

  test('a request that may have arrived is never repeated: the attempt fails', async ({ s, expect }) => {
    const { rest } = await throughProxies(s);
    rest.on(CREATE, ({ response }) => response.destroy());
    await s.worker();
    expect(causeOf((await (await s.runJob('true')).result()).steps.job)).toContain(
      'asking for one again might start two',
    );
    expect([creates(rest), s.ledger]).toEqual([1, []]);
  });

  test('a worker that takes over does not wait for such a request all over again', async ({ s, expect }) => {
    s.takeOverSoon();
    const { rest, ui } = await throughProxies(s);
    rest.on(CREATE, () => undefined);
    const first = await s.worker();
    const run = await s.runJob('true');
    await until('the request', () => creates(rest));
    await first.stop('SIGKILL');
    const { jobId } = (await run.status()).steps.job;
    ui.on(/json/, NO_DRIVERS, Infinity);
    async function firstLookAfter(seconds) {
      utimesSync(s.path(`shared/drivers-v1/keys/${jobId}/claim`), 0, Date.now() / 1000 - seconds);
      const { type, context } = (await loadConfig(s.path('sparkwright.yaml'))).targets.main;
      const [state] = await (
        await type.open(context, 'cluster')
      ).observe([{ key: jobId }], new AbortController().signal);
      return state.kind;
    }
    expect([await firstLookAfter(0), await firstLookAfter(21)]).toEqual(['waiting', 'missing']);
  });

  test('a standby master, a refusal and a failing status page only delay', async ({ s, expect }) => {
    const { rest, ui } = await throughProxies(s);
    const standby = await startProxy({});
    s.cleanUps.push(() => standby.close());
    standby.on(/./, answer(200, { status: 'STANDBY' }), Infinity);
    const urls = (...proxies) => proxies.map(({ port }) => `http://127.0.0.1:${port}`);
    const standalone = { ...standaloneAt(s), rest: urls(standby, rest), ui: urls(standby, ui) };
    s.configure({ target: { master: 'spark://127.0.0.1:1,127.0.0.1:17077', standalone } });
    rest.on(CREATE, answer(429, {}));
    rest.on(CREATE, answer(200, { success: false, message: 'Can only accept driver submissions in ALIVE state' }));
    await s.worker();
    const run = await s.runJob('await go');
    await s.started();
    const outage = ui.on(/json/, answer(503, {}), 3);
    await until('the outage', () => outage.hits === 3);
    s.write('go');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
    expect([creates(rest), s.ledger.length]).toEqual([3, 1]);
  });

  test('a driver that the master has forgotten has failed, and does not run again', async ({ s, expect }) => {
    const { rest, ui } = await throughProxies(s);
    await s.worker();
    const run = await s.runJob('echo up; await never');
    await s.stepWhere(run, (step) => step.lastLine === 'up');
    ui.on(/json/, NO_DRIVERS, Infinity);
    expect(causeOf((await run.result()).steps.job)).toContain('the driver vanished');
    expect(creates(rest)).toBe(1);
  });
});
