// G11: a job whose platform is out of reach is no dead end.
import { until } from '../harness/scenario.js';

/** `behindProxy(s)` configures the target to go through a proxy, which it returns. */
export const abandonsOutOfReach = (test, behindProxy) =>
  test('abandon frees the slot of a job whose platform is out of reach, and a later sweep removes it', async ({
    s,
    expect,
  }) => {
    const proxy = await behindProxy(s);
    s.addSettings({ pools: { [s.name]: 1 } });
    await s.worker();
    const run = await s.runJob('await never', { pool: s.name });
    const jobId = await s.seenRunning();
    await proxy.close();
    await until('a stuck holder', async () => (await s.client.pools({ name: s.name }))[0].holding[0].stuck);
    expect((await run.abandon('job')).jobs).toMatchObject([{ jobId }]);
    expect([(await run.result()).status, await s.client.pools({ name: s.name })]).toEqual(['failed', []]);
    await (await s.guardOf(run.id)).result();
    expect(await s.target.running(s)).toEqual([jobId]);
    s.configure();
    expect((await s.cli(['sweep', '--json'])).json.orphans).toMatchObject([{ jobId, action: 'removed' }]);
    await s.nothingLeft();
  });
