import { describe } from 'vitest';
import { echoes, publishes, succeeds, test } from '../harness/engine/engine-scenario.js';
import { describeOf } from '../harness/operations.js';

const DAY = '2024-03-04';
const fileOf = (s, load = {}, fields = {}) =>
  s.pipeline(
    {
      'extract.v2': s.step(publishes({ rows: 7, path: '/raw' })),
      load: s.step(echoes, {
        needs: 'extract.v2',
        spark: { args: ['{{ steps["extract.v2"].outputs.rows + 1 }} {{ ds }}'] },
        ...load,
      }),
      report: s.step(succeeds, { needs: 'load' }),
    },
    { name: s.name, schedule: '0 2 * * *', ...fields },
  );
const outputs = { 'extract.v2': { rows: 2 } };

describe.concurrent('a step that runs alone', () => {
  test('reads the outputs that it is given, and counts for no date and no waitFor', async ({ s, expect }) => {
    await s.worker();
    const file = fileOf(s);
    const run = await s.client.start(file, { step: 'load', outputs, date: DAY });
    const { steps } = await run.result();
    expect([Object.keys(steps), s.startedArgs]).toEqual([['load'], [`3 ${DAY}`]]);
    await (await s.guardOf(run.id)).result();
    expect((await describeOf(s, run.id)).memo.dating).toEqual({ version: 1, onlyStep: 'load' });
    expect(await s.client.planBackfill(file, { from: DAY, to: DAY })).toMatchObject([{ willRun: true }]);
    const waiters = await s.run(
      {
        whole: { waitFor: s.name, timeout: '1s' },
        one: { waitFor: { pipeline: s.name, step: 'load' }, timeout: '1s' },
      },
      { date: DAY },
    );
    expect(Object.values((await waiters.result()).steps).map(({ error }) => error?.code)).toEqual([
      'timeout',
      'timeout',
    ]);
    await expect(run.rerun({ pipeline: file })).rejects.toThrow('is of one step alone');
    await (await run.rerun({ from: 'load' })).result();
    expect(s.startedArgs).toEqual([`3 ${DAY}`, `3 ${DAY}`]);
  });

  test('takes them from an earlier run, for its items and its condition too, under those it is given', async ({
    s,
    expect,
  }) => {
    await s.worker();
    const { id } = await (await s.client.start(fileOf(s))).result();
    const file = fileOf(s, {
      if: '{{ steps["extract.v2"].outputs.rows == 7 }}',
      forEach: '{{ steps["extract.v2"].outputs.parts }}',
      spark: { args: ['{{ steps["extract.v2"].outputs.path }}/{{ item }}'] },
    });
    const given = { extract: { 'v2.parts': ['a', 'b'], 'v2.path': '/mine' } };
    await (await s.client.start(file, { step: 'load', outputsFrom: id, outputs: given })).result();
    expect(s.startedArgs.slice(3).sort()).toEqual(['/mine/a', '/mine/b']);
  });

  test('needs nothing that only the other steps do', async ({ s, expect }) => {
    await s.worker();
    const other = { target: 'absent', spark: { application: 'absent.py', args: ['{{ params.region }}'] } };
    const run = await s.run(
      { other, job: s.step(succeeds) },
      {
        step: 'job',
        pipeline: { params: { region: null }, defaults: { needs: 'other' }, alerts: { failure: ['oncall'] } },
      },
    );
    expect((await run.result()).status).toBe('succeeded');
  });

  test('is refused with the cause, before anything starts', async ({ s, expect }) => {
    const file = fileOf(s);
    for (const [options, cause] of [
      [{ step: 'load' }, /pipeline.yaml:\d+:\d+: steps.load.spark.args\[0\]: .*give --output '?extract.v2.rows=VALUE/],
      [{ step: 'laod' }, 'did you mean "load"'],
      [{ step: 'load', outputs: { 'extract.v2': { rows: 1, row: 1 } } }, 'extract.v2.row is of no use'],
      [{ step: 'load', outputsFrom: 'nobody' }, 'there is no run'],
      [{ step: 'load', outputs, id: `${s.name}@${DAY}T02:00:00Z` }, "is the id of a date's run"],
      [{ outputs }, 'name it with --step'],
    ])
      await expect(s.client.start(file, options)).rejects.toThrow(cause);
    await s.client.start(file, { step: 'load', outputs, id: s.name });
    for (const [other, part] of [
      [{ outputs: { 'extract.v2': { rows: 3 } } }, 'pipeline'],
      [{ outputs, date: DAY }, 'date'],
    ])
      await expect(s.client.start(file, { step: 'load', id: s.name, ...other })).rejects.toThrow(
        `other input (${part})`,
      );
  });
});
