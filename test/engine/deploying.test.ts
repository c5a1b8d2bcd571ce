import { randomBytes } from 'node:crypto';
import { cpSync } from 'node:fs';
import { describe } from 'vitest';
import { test } from '../harness/engine/engine-scenario.js';
import { commitAll, git } from '../harness/git.js';
import { describeOf } from '../harness/operations.js';
import { until } from '../harness/scenario.js';

const DAY = '2024-03-04';
/** It has ended, so it fires in no test. */
const schedule = { cron: '0 2 * * *', end: '2024-12-31' };

/** Each test's schedules have its name before theirs, and are deleted after it. */
function deployer(s) {
  const names = new Set();
  const handleOf = (name) => s.temporal.schedule.getHandle(`${s.name}-${name}`);
  const short = (text) => text.replaceAll(`${s.name}-`, '');
  const existing = async () => {
    const found = await Promise.all(
      [...names].map((name) =>
        handleOf(name)
          .describe()
          .then(
            () => name,
            () => [],
          ),
      ),
    );
    return found.flat();
  };
  const listed = async () => {
    const ids = [];
    for await (const { scheduleId } of s.temporal.schedule.list()) ids.push(short(scheduleId));
    return ids;
  };
  s.cleanUps.push(async () => Promise.all((await existing()).map((name) => handleOf(name).delete())));
  return {
    handleOf,
    existing,
    write(file, name, fields) {
      names.add(name);
      const steps = { job: { spark: { application: '/job.py' } } };
      return s.write(file, { name: `${s.name}-${name}`, schedule, steps, ...fields });
    },
    /** Gives a line for each result, and then the warnings. */
    async apply(path, options) {
      s.notices.length = 0;
      const results = await s.client.schedules.apply(s.path(path), options);
      await until('the list to have them', async () => {
        const ids = await listed();
        return (await existing()).every((name) => ids.includes(name));
      });
      const warnings = s.notices.filter((notice) => notice.startsWith('Warning') && notice.includes(s.name));
      return [...results.map(({ name, action }) => `${name} ${action}`), ...warnings].map(short);
    },
    show: (name) => s.client.schedules.show(`${s.name}-${name}`),
  };
}

describe.concurrent('schedule apply', () => {
  test("prunes what its source applied from another checkout, and no other team's", async ({ s, expect }) => {
    const { write, apply, existing } = deployer(s);
    write('one/dags/a.yaml', 'old');
    write('one/dags-ml/a.yaml', 'neighbour');
    write('other/dags/a.yaml', 'stranger');
    commitAll(s.path('one'), `git@git.example.com:${s.name}/data.git`);
    commitAll(s.path('other'), `git@git.example.com:${s.name}/other.git`);
    for (const path of ['one/dags', 'one/dags-ml', 'other/dags']) await apply(path);

    cpSync(s.path('one'), s.path('two'), { recursive: true });
    git(s.path('two'), 'remote', 'set-url', 'origin', `https://ci:t0ken@git.example.com/${s.name}/data`);
    expect(await apply('two/dags', { prune: true })).toEqual(['old unchanged']);
    write('two/dags/a.yaml', 'new');
    expect(await apply('two/dags', { prune: true, dryRun: true })).toEqual(['new created', 'old deleted']);
    expect(await existing()).toEqual(['old', 'neighbour', 'stranger']);
    expect(await apply('two/dags')).toEqual(['new created', expect.stringMatching(/"old" .* still fires.*--prune/)]);

    s.write('two/dags/broken.yaml', 'steps: [');
    await expect(apply('two/dags', { prune: true })).rejects.toThrow('broken.yaml');
    s.remove('two/dags/broken.yaml');
    expect(await apply('two/dags', { prune: true })).toEqual(['new unchanged', 'old deleted']);
    expect(await existing()).toEqual(['neighbour', 'stranger', 'new']);
    s.remove('two/dags/a.yaml');
    await expect(apply('two/dags')).rejects.toThrow('has no pipeline with a schedule');
    expect(await apply('two/dags', { prune: true })).toEqual(['new deleted']);
  });

  test("of one file leaves its folder's schedules, and leaves its own with the folder", async ({ s, expect }) => {
    const { write, apply, existing } = deployer(s);
    write('dags/a.yaml', 'a');
    write('dags/b.yaml', 'b');
    await apply('dags');
    write('dags/a.yaml', 'a', { owner: 'oncall' });
    write('dags/c.yaml', 'c');
    expect(await apply('dags/a.yaml', { prune: true })).toEqual(['a updated']);
    await apply('dags/c.yaml');
    for (const file of ['a', 'c']) s.remove(`dags/${file}.yaml`);
    expect(await apply('dags', { prune: true })).toEqual([
      'b unchanged',
      'a deleted',
      expect.stringMatching(/"c" .*--prune here leaves it.*schedule delete c$/),
    ]);
    expect(await existing()).toEqual(['b', 'c']);
  });

  test("says when it takes over another source's schedule, which that one then no longer prunes", async ({
    s,
    expect,
  }) => {
    const { write, apply, existing } = deployer(s);
    write('first/a.yaml', 'a');
    write('second/a.yaml', 'a');
    await apply('first', { source: s.name });
    expect(await apply('second')).toEqual([
      'a unchanged',
      expect.stringMatching(/was applied from test-\w+, and now belongs/),
    ]);
    s.remove('first/a.yaml');
    expect([await apply('first', { source: s.name, prune: true }), await existing()]).toEqual([[], ['a']]);
  });

  test('never prunes a schedule of 0.1.0, until it has applied it', async ({ s, expect }) => {
    const { write, apply, handleOf, show } = deployer(s);
    for (const name of ['kept', 'gone']) write(`dags/${name}.yaml`, name);
    await apply('dags');
    for (const name of ['kept', 'gone']) {
      await handleOf(name).update(({ action, ...rest }) => ({
        ...rest,
        action: { ...action, memo: { fingerprint: action.memo.fingerprint } },
      }));
      await until('it to have no source', async () => !(await show(name)).applied);
    }
    s.remove('dags/gone.yaml');
    const warning = expect.stringMatching(/recorded no source.*: gone\. /);
    expect(await apply('dags', { prune: true })).toEqual(['kept unchanged', warning]);
    s.remove('dags/kept.yaml');
    expect(await apply('dags', { prune: true })).toEqual(['kept deleted']);
  });

  test('in a dry run shows the changes, and stores and starts nothing', async ({ s, expect }) => {
    const { write, apply, handleOf } = deployer(s);
    s.configure({ artifacts: s.path('store') });
    write('dags/a.yaml', 'a');
    await apply('dags');
    const before = (await handleOf('a').describe()).raw;
    s.write('dags/job.jar', randomBytes(2_000_000));
    write('dags/a.yaml', 'a', {
      schedule: { ...schedule, start: '2024-12-29', catchup: true },
      steps: { job: { spark: { application: 'job.jar', mainClass: 'Main' } } },
    });
    const [planned] = await s.client.schedules.apply(s.path('dags'), { dryRun: true });
    expect(planned.changes).toEqual(expect.arrayContaining(['schedule.catchup: none -> true', 'file job.jar: added']));
    expect(s.notices.at(-1)).toMatch(/would catch up .* 2024-12-29T02:00:00Z to 2024-12-31T02:00:00Z/);
    const after = (await handleOf('a').describe()).raw;
    expect([after.schedule, after.info.recentActions, s.list('store')]).toEqual([before.schedule, [], []]);
    await s.client.schedules.pause(planned.name);
    expect(await s.client.schedules.apply(s.path('dags'))).toEqual([{ ...planned, paused: true }]);
    expect(s.list('store')).not.toEqual([]);
  });

  test('records the commit that last changed a schedule, and whether all was committed', async ({ s, expect }) => {
    const { write, apply, show } = deployer(s);
    write('repo/dags/a.yaml', 'a');
    const first = commitAll(s.path('repo'), `https://ci:t0ken@git.example.com/${s.name}.git`);
    await apply('repo/dags');
    const { applied } = await show('a');
    const source = { repository: `git.example.com/${s.name}`, path: 'dags' };
    expect(applied).toEqual({
      at: expect.any(String),
      by: expect.any(String),
      source,
      file: 'dags/a.yaml',
      commit: first,
    });
    const second = commitAll(s.path('repo'));
    await apply('repo/dags');
    expect((await show('a')).applied).toEqual(applied);
    write('repo/dags/a.yaml', 'a', { owner: 'oncall' });
    await apply('repo/dags');
    expect((await show('a')).applied).toMatchObject({ commit: second, isDirty: true });
    const third = commitAll(s.path('repo'));
    expect(await apply('repo/dags')).toEqual(['a unchanged']);
    expect((await show('a')).applied).toMatchObject({ commit: third, isDirty: undefined });
  });
});

describe.concurrent('the deployed version', () => {
  test('is backfilled and mended with no checkout, with the parameters that it was applied with', async ({
    s,
    expect,
  }) => {
    const { write, apply, show } = deployer(s);
    const deployed = { deployed: `${s.name}-a` };
    const args = ['{{ ts }} {{ params.region }} {{ params.size }}'];
    const job = s.step((one) => (s.ledger.length === 1 ? (one.print('no such table'), 3) : 0), {
      spark: { args, files: ['own.txt'] },
    });
    s.write('dags/own.txt', 'as applied');
    write('dags/a.yaml', 'a', { params: { region: 'emea', size: 1 }, steps: { job } });
    await apply('dags', { params: { region: 'apac' } });
    s.remove('dags');
    await s.worker();
    expect((await show('a')).last).toBeUndefined();

    await (await s.client.backfill(deployed, { from: DAY, to: DAY })).result();
    const id = `${s.name}-a@${DAY}T02:00:00Z`;
    await (await s.guardOf(id)).result();
    expect((await show('a')).last).toMatchObject({
      id,
      status: 'failed',
      error: { step: 'job', code: 'step_failed', cause: expect.stringContaining('exit code 3') },
    });

    const run = await s.client.start(deployed, { date: DAY, params: { size: '2' } });
    await (await s.guardOf((await run.result()).id)).result();
    expect(s.startedArgs).toEqual([`${DAY}T02:00:00+00:00 apac 1`, `${DAY}T00:00:00+00:00 apac 2`]);
    expect(await s.service.starts[1].read('own.txt')).toBe('as applied');
    expect((await describeOf(s, run.id)).memo.dating.countsFor).toBe(`${DAY}T02:00:00.000Z`);
    expect((await show('a')).last).toMatchObject({ id, status: 'failed', isMended: true });
    expect(await s.client.planBackfill(deployed, { from: DAY, to: DAY, redo: 'failed' })).toMatchObject([
      { willRun: false },
    ]);

    await expect(s.client.start(deployed, { params: { regoin: 'x' } })).rejects.toThrow('did you mean "region"');
    await expect(s.client.start(deployed, { date: 'monday' })).rejects.toThrow('is not a date');
    await expect(s.client.start({ deployed: `${s.name}-aa` })).rejects.toThrow(`did you mean "${s.name}-a"`);
  });
});
