import { testOn, until } from '../harness/scenario.js';

testOn()(
  'a lost state folder: status names the holder, and the command that pools prints frees it',
  async ({ s, expect }) => {
    s.configure({ pools: { [s.name]: 1 } });
    const idle = await s.cli(['pools', s.name]);
    expect([idle.code, idle.stdout]).toEqual([
      0,
      `Nobody holds or waits for a pool or a maxActive named "${s.name}".\n`,
    ]);
    const worker = await s.worker();
    const pipeline = { name: s.name, schedule: { cron: '@daily', maxActive: 2 } };
    const start = (day, script) =>
      s.runJob(script, { pool: s.name }, { pipeline, date: day, id: `${s.name}@${day}T00:00:00Z` });
    const holder = await start('2024-03-04', 'await never');
    await s.started();
    await worker.stop('SIGTERM');
    await s.worker({ env: { SPARKWRIGHT_HOME: s.path('other-home') } });
    await s.temporal.workflow.getHandle(holder.id).terminate();
    const waiter = await start('2024-03-05', 'true');
    const follower = s.startCli(['status', '--follow', waiter.id]);
    await until('the wait', () => follower.stderr.includes(`held by job of ${holder.id}`));

    const listed = await until('a stuck holder', async () => {
      const { stdout } = await s.cli(['pools', s.name]);
      return stdout.split('stuck').length === 3 && stdout;
    });
    expect(listed).toContain(`maxActive of ${s.name}: 2 of 2 taken, 0 waiting`);
    expect(listed).toContain(`Pool ${s.name} (deployment ${s.name}): 1 of 1 taken, 1 waiting`);
    expect(listed).toMatch(RegExp(`stuck +${holder.id} +job +1 +0 .*ago\\n +waiting +${waiter.id} +job`));
    expect(listed).toContain(`To give up on it: sparkwright abandon ${holder.id} job`);
    expect((await s.cli(['status', holder.id])).stdout).toContain(`sparkwright abandon ${holder.id} job`);

    const refused = await s.cli(['abandon', waiter.id, 'job']);
    expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('it has no job now')]);
    const command = ['abandon', `${s.name}@2024-03-04`, 'job', '--reason', 'the disk died'];
    const abandoned = await s.cli(command, { env: { SPARKWRIGHT_USER: 'oncall' } });
    expect(abandoned).toMatchObject({
      code: 0,
      stdout: `Abandoned the job ${s.ledger[0]} of the step "job" on the target "main", and freed its slots.\n`,
      stderr: expect.stringContaining('it may still be running'),
    });
    expect((await follower.done).code).toBe(0);
    expect((await s.cli(['status', holder.id])).stdout).toContain('abandoned by oncall (the disk died)');
    expect(JSON.parse((await s.cli([...command, '--json'])).stdout)).toMatchObject({ by: 'oncall', isRepeat: true });
    await until('no holder', async () => (await s.cli(['pools', s.name, '--json'])).stdout === '[]\n');
  },
);
