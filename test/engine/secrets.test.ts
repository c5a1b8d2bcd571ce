// G7: no secret's value reaches a history, a log or a report.
import { describe } from 'vitest';
import { test } from '../harness/engine/engine-scenario.js';

const env = { KEY: { secret: 'key' } };

describe.concurrent('a secret', () => {
  for (const end of ['fails', 'times out'])
    test(`is masked in all that is kept of a job that ${end}`, async ({ s, expect }) => {
      s.configure({ secrets: { key: { file: s.write('key', 'swordfish') } } });
      await s.worker();
      const leaky = async (job) => {
        job.output({ url: `db://me:${job.env('KEY')}@host` });
        job.print(`key ${job.env('KEY')}`);
        await job.until('go');
        return { kind: 'failed', cause: `${job.env('KEY')} was refused` };
      };
      const run = await s.runJob(leaky, { env, timeout: '1h' });
      await s.stepWhere(run, ({ lastLine }) => lastLine?.startsWith('key'));
      const live = [await s.stored(run.id), await s.logs(run)];
      await (end === 'fails' ? s.open('go') : s.skip('1h'));
      const report = await run.result();
      await s.nothingLeft();
      expect(report.steps.job.error.message).toContain('key ***');
      expect(await s.logs(run)).toEqual(['::output::{"url":"db://me:***@host"}', 'key ***']);
      expect(JSON.stringify([live, report, await s.stored(run.id)])).not.toContain('swordfish');
    });

  test('that is rotated stays masked in the log of a job that has the old value', async ({ s, expect }) => {
    s.configure({ secrets: { key: { file: s.write('key', 'first-value') } } });
    await s.worker();
    const late = async (job) => {
      const key = job.env('KEY');
      await job.until('go');
      job.print(`key ${key}`);
    };
    const run = await s.runJob(late, { env });
    await s.started();
    s.write('key', 'second-value');
    s.open('go');
    await run.result();
    await s.nothingLeft();
    expect(await s.logs(run)).toEqual(['key ***']);
  });
});
