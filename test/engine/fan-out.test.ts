import { describe } from 'vitest';
import { echoes, endless, exits, publishes, succeeds, test } from '../harness/engine/engine-scenario.js';

const each = (s, program, forEach, fields, args = ['{{ item }}']) =>
  s.step(program, { forEach, spark: { args }, ...fields });

describe.concurrent('forEach', () => {
  test('goes over a list, a parameter or an output, and gathers the outputs in order', async ({ s, expect }) => {
    await s.worker();
    const steps = {
      find: s.step(publishes({ tables: [{ name: 'a' }, { name: '{{ ds }}' }], none: [] })),
      listed: each(
        s,
        (job) => (job.args[0] === '1:skip' ? 99 : echoes(job)),
        ['{{ ds }}', 'skip', 3],
        { skipOnExitCode: 99 },
        ['{{ item_index }}:{{ item }}'],
      ),
      given: each(s, echoes, '{{ params.regions }}'),
      found: each(s, echoes, '{{ steps.find.outputs.tables }}', { needs: 'find' }, ['{{ item.name }}']),
      empty: each(s, exits(1), '{{ steps.find.outputs.none }}', { needs: 'find' }),
      sum: s.step(echoes, { needs: 'given', spark: { args: ['{{ steps.given.outputs.saw | join("+") }}'] } }),
    };
    const run = await s.run(steps, {
      date: '2024-03-01',
      pipeline: { params: { regions: [] } },
      params: { regions: '["eu", "us"]' },
    });
    const report = await run.result();
    expect(report).toMatchObject({
      status: 'succeeded',
      steps: {
        listed: { outputs: { saw: ['0:2024-03-01', null, '2:3'] }, detail: '3 items: 2 succeeded, 1 skipped' },
        found: { outputs: { saw: ['a', '{{ ds }}'] } },
        empty: { status: 'skipped' },
        sum: { outputs: { saw: 'eu+us' } },
      },
    });
    expect(report.steps.given.items).toMatchObject([
      { item: 'eu', status: 'succeeded', jobId: expect.any(String) },
      { item: 'us' },
    ]);
    expect((await s.temporal.workflow.getHandle(run.id).result()).steps.listed.outputs).toEqual(
      report.steps.listed.outputs,
    );
  });

  test('gives each item its own retries and log, and a rerun only those that failed', async ({ s, expect }) => {
    await s.worker();
    let isMended = false;
    const program = ({ print, args: [item] }) => {
      print(`I am ${item}`);
      return Number(item === 'b' && !isMended);
    };
    const run = await s.run({
      job: each(s, program, ['a', 'b', 'c'], { retries: 1, retryDelay: '0s', maxParallel: 1 }),
      next: s.step(succeeds, { needs: 'job', spark: { args: ['next'] } }),
    });
    const { job, next } = (await run.result()).steps;
    expect([s.startedArgs, s.peak(), next.status]).toEqual([['a', 'b', 'b', 'c'], 1, 'upstream_failed']);
    expect(job.error.message).toMatch(/^Step "job\[1\]" failed on attempt 2: exit code 1[^]*I am b/);
    await expect(s.logs(run)).rejects.toThrow("name one, such as 'job[0]'");
    isMended = true;
    expect([(await (await run.rerun()).result()).status, s.startedArgs.slice(4)]).toEqual(['succeeded', ['b', 'next']]);
    expect([await s.logs(run, 'job[1]'), await s.logs(run, 'job[2]')]).toEqual([['I am b'], ['I am c']]);
  });

  test('fails clearly on an output that is no list', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({
      find: s.step(publishes({ n: 5 })),
      job: each(s, succeeds, '{{ steps.find.outputs.n }}', { needs: 'find', retries: 2 }),
    });
    expect((await run.result()).steps.job.error.message).toBe(
      'Step "job" failed: forEach: must give a list, and gives a number: 5',
    );
    expect(s.ledger).toHaveLength(1);
  });

  for (const action of ['cancel', 'terminate']) {
    test(`shows its items as they go, outlives its worker, and leaves no job on ${action}`, async ({ s, expect }) => {
      const worker = await s.worker();
      const run = await s.run({
        job: each(s, (job) => (job.args[0] === '1' ? 0 : endless(job)), [1, 2, 3, 4], { maxParallel: 2 }),
      });
      await s.stepWhere(run, ({ detail }) => detail === '4 items: 1 succeeded, 2 running');
      await s.started(3);
      await worker.kill();
      await s.temporal.workflow.getHandle(run.id)[action]();
      await s.worker();
      const { status, steps } = await run.result();
      expect([status, steps.job.items.map((item) => item.status)]).toEqual([
        'cancelled',
        ['succeeded', 'cancelled', 'cancelled', 'cancelled'],
      ]);
      await s.nothingLeft();
      expect(s.ledger).toHaveLength(3);
    });
  }
});
