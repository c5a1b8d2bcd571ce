import { hostname } from 'node:os';
import { test as base, describe } from 'vitest';
import { changesBetween } from '../../src/client/calendar/changes.js';
import { originOf } from '../../src/client/calendar/provenance.js';
import { findCheckout, nameOfRemote } from '../../src/project/checkout.js';
import { validatePaths } from '../../src/project/validate.js';
import { folderFixture } from '../harness/folder.js';
import { commitAll, git } from '../harness/git.js';

const test = base.extend({ folder: folderFixture });

describe('a repository', () => {
  test.for([
    'https://git.example.com/data/sales.git',
    'https://ci:t0ken@Git.Example.com/data/sales/',
    'https://ci:p@ss@git.example.com:8443/data/sales?token=t0ken',
    'ssh://git@git.example.com:2222/data/sales.git',
    'git@git.example.com:data/sales.git',
    'git.example.com:/data/sales',
  ])('has the same name, with no credential in it, at %s', (url, { expect }) => {
    expect(nameOfRemote(url)).toBe('git.example.com/data/sales');
  });

  test.for([
    'https://ci:t0/ken@git.example.com/sales',
    'https://ci:12/t0ken@git.example.com/sales',
    'store::eu://t0ken@sales',
  ])('whose address cannot be taken apart is named by a hash: %s', (url, { expect }) => {
    expect(nameOfRemote(url)).toMatch(/^remote-[0-9a-f]{16}$/);
  });

  test('on this machine is the same in its clones and worktrees, and another than its copy', async ({
    folder,
    expect,
  }) => {
    folder.write('one/a.txt');
    const commit = commitAll(folder.path('one'));
    git(folder.dir, 'clone', '-q', 'one', 'clone');
    git(folder.dir, 'clone', '-q', '--depth', '1', `file://${folder.path('clone')}`, 'shallow');
    git(folder.path('one'), 'worktree', 'add', '-q', '../tree');
    const repository = `${hostname()}:${folder.path('one')}`;
    for (const name of ['one', 'clone', 'shallow', 'tree'])
      expect(await findCheckout(folder.path(name))).toEqual({
        root: folder.path(name),
        repository,
        commit,
        isDirty: false,
      });
    git(folder.path('clone'), 'remote', 'remove', 'origin');
    expect((await findCheckout(folder.path('clone'))).repository).not.toBe(repository);
  });

  test("is dirty for a changed file anywhere and for a new one in the folder, and not for a build's", async ({
    folder,
    expect,
  }) => {
    const isDirty = async () => (await findCheckout(folder.path('dags'))).isDirty;
    folder.write('dags/a.yaml');
    folder.write('jobs/a.py');
    commitAll(folder.dir);
    folder.write('build/out');
    expect(await isDirty()).toBe(false);
    folder.write('dags/b.yaml');
    expect(await isDirty()).toBe(true);
    folder.remove('dags/b.yaml');
    folder.write('jobs/a.py', 'new');
    expect(await isDirty()).toBe(true);
  });

  test('that git cannot read gives no source, and is not pruned without a name', async ({ folder, expect }) => {
    folder.write('.git', 'gitdir: absent');
    const notices = [];
    const origin = (options) => originOf(folder.dir, options, (notice) => notices.push(notice));
    expect([(await origin({})).source, notices]).toEqual([undefined, [expect.stringContaining('git cannot tell')]]);
    await expect(origin({ prune: true })).rejects.toThrow('name the source with --source');
    expect((await origin({ prune: true, source: 'sales' })).source).toEqual({ repository: 'sales', path: '.' });
    await expect(origin({ source: ' ' })).rejects.toThrow('--source takes 1 to 200 characters');
  });
});

test('the changes of a schedule name each setting, step and file', ({ expect }) => {
  const version = (schedule, steps, region, sha256, taskQueue) => ({
    template: {
      pipeline: { name: 'p', schedule, steps },
      context: { params: { region } },
      files: { 'a.py': { sha256 } },
    },
    taskQueue,
  });
  const before = version('0 2 * * *', { a: { shell: 'x'.repeat(99) }, b: { empty: true } }, 'emea', '1', 'q');
  const after = version('0 3 * * *', { a: { shell: 'y', retries: 2 }, c: { empty: true } }, 'apac', '2', 'r');
  expect(changesBetween(before, after)).toEqual([
    'schedule: "0 2 * * *" -> "0 3 * * *"',
    'steps.a.shell: changed',
    'steps.a.retries: none -> 2',
    'steps.c: added',
    'steps.b: removed',
    'params.region: "emea" -> "apac"',
    'task queue: "q" -> "r"',
    'file a.py: changed',
  ]);
  const wide = Object.fromEntries(Array.from({ length: 31 }, (_, index) => [`s${index}`, {}]));
  expect(changesBetween(version('', {}), version('', wide)).slice(29)).toEqual(['steps.s29: added', 'and 1 more']);
});

describe('validate, of several paths', () => {
  const steps = { job: { spark: { application: '/job.py' } } };

  test('checks each pipeline once, and passes over other files', async ({ folder, expect }) => {
    const file = folder.write('dags/a.yaml', { name: 'a', schedule: '@daily', params: { region: null }, steps });
    folder.write('dags/more/b.json', { name: 'b', steps });
    folder.write('dags/data.yaml', 'kind: ConfigMap');
    const results = await validatePaths([folder.path('dags'), file], { params: { region: 'emea' } });
    expect(results.map(({ pipeline }) => pipeline)).toEqual(['a', 'b']);
    await expect(validatePaths([folder.path('dags/more')], { params: { region: 'emea' } })).rejects.toThrow(
      'no pipeline has the parameter "region"',
    );
  });

  test('reports at once all that apply would refuse, each with its file', async ({ folder, expect }) => {
    const daily = { schedule: '@daily', steps };
    folder.write('dags/a.yaml', { name: 'a', ...daily });
    folder.write('dags/b.yaml', { name: 'a', ...daily });
    folder.write('dags/c.yaml', 'steps: [');
    folder.write('dags/d.yaml', { name: 'd', ...daily, steps: { job: { spark: { application: '{{ ds }}.py' } } } });
    folder.write('empty/notes.txt');
    const paths = ['dags', 'empty', 'absent.yaml'].map((name) => folder.path(name));
    const { message } = await validatePaths(paths, {}).catch((error) => error);
    for (const line of [
      /b\.yaml:\d+:\d+: name: .*a\.yaml has this name too/,
      /c\.yaml:1/,
      /d\.yaml:.*cannot depend on the date/,
      /empty has no pipeline/,
      /absent\.yaml/,
    ])
      expect(message).toMatch(line);
  });
});
