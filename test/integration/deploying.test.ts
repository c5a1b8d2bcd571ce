import { describe } from 'vitest';
import { commitAll } from '../harness/git.js';
import { closed, datedPipeline, startsIn } from '../harness/operations.js';
import { testOn, until } from '../harness/scenario.js';

const test = testOn();
const DAY = '2024-03-04';
const schedule = { cron: '30 0 * * *', timezone: 'Europe/Paris', end: '2024-12-31' };

describe.concurrent('on the command line', () => {
  test('a folder is checked, applied, shown and pruned', async ({ s, expect }) => {
    const write = (name) => s.write('repo/dags/a.yaml', { name, schedule, steps: { job: { shell: 'exit 3' } } });
    const apply = (...flags) => s.cli(['schedule', 'apply', 'repo/dags', ...flags]);
    s.cleanUps.push(() => s.client.schedules.delete(`${s.name}-new`));
    write(s.name);
    const commit = commitAll(s.path('repo'), `git@git.example.com:${s.name}.git`);
    expect((await s.cli(['validate', 'repo', '--json'])).json).toEqual({
      valid: true,
      pipelines: [{ file: 'repo/dags/a.yaml', pipeline: s.name, steps: ['job'], unchecked: [], warnings: [] }],
    });
    await s.worker();
    await apply();
    const { runId } = await s.client.schedules.trigger(s.name);
    await closed(s, runId);
    const { stdout } = await s.cli(['schedule', 'show', s.name]);
    for (const part of [commit, `${runId} failed`, 'job: exit code 3', `dags in git.example.com/${s.name}`])
      expect(stdout).toContain(part);

    write(`${s.name}-new`);
    await until('the list to have it', async () =>
      (await s.client.schedules.list()).some(({ name }) => name === s.name),
    );
    expect((await apply('--prune', '--dry-run')).stdout).toMatch(
      /-new +would be created.*\n.*would be deleted\nNothing was/,
    );
    expect((await apply('--prune', '--json')).json.map(({ action }) => action)).toEqual(['created', 'deleted']);
    expect((await s.cli(['schedule', 'show', s.name])).code).toBe(2);
  });

  test('a deployed day is mended once, and a waitFor finds its step through the search attributes', async ({
    s,
    expect,
  }) => {
    await s.worker();
    await s.client.schedules.apply(datedPipeline(s, { schedule }, '[ -e "$SHARED/mended" ]'));
    const backfill = (...flags) => s.cli(['backfill', '--deployed', s.name, '--from', DAY, '--to', DAY, ...flags]);
    expect(await backfill()).toMatchObject({ code: 1, stderr: expect.stringContaining('has ds 2024-03-03') });
    const waiter = await s.run({ job: { waitFor: { pipeline: s.name, step: 'job' } } }, { date: DAY });
    s.write('mended');
    expect(await s.cli(['run', '--deployed', s.name, '--date', DAY])).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('ds is 2024-03-04 here and 2024-03-03 there'),
    });
    expect([(await backfill('--redo', 'failed')).code, startsIn(s)]).toEqual([0, ['2024-03-03', DAY]]);
    const { status, steps } = await waiter.result();
    expect([status, steps.job.detail]).toEqual(['succeeded', undefined]);
    for (const args of [
      ['run'],
      ['run', 'pipeline.yaml', '--deployed', s.name],
      ['run', '--deployed', s.name, '--step', 'job'],
    ])
      expect(await s.cli(args)).toMatchObject({ code: 2, stderr: expect.stringContaining('--deployed') });
  });

  test('one step gets its outputs as they were typed', async ({ s, expect }) => {
    await s.worker();
    const args = ['rows + 1', 'version', 'parts[1]', 'path'].map((read) => `{{ steps.first.outputs.${read} }}`);
    const file = s.pipeline({
      first: s.step('exit 1'),
      job: s.step('echo "$@" >"$SHARED/args"', { needs: 'first', spark: { args } }),
    });
    const run = (...outputs) => s.cli(['run', file, '--step', 'job', ...outputs.flatMap((one) => ['--output', one])]);
    expect(await run('rows=1')).toMatchObject({ code: 2, stderr: expect.stringContaining('STEP.KEY=VALUE') });
    const { code } = await run('first.rows=1', 'first.version=1.10', 'first.parts=["a","b"]', 'first.path=/a=b');
    expect([code, s.lines('args')]).toEqual([0, ['2 1.10 b /a=b']]);
  });
});
