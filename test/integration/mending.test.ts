// The commands that mend a run. engine/mending.test.ts has the rules.
import { describe } from 'vitest';
import { testOn } from '../harness/scenario.js';

const test = testOn();

describe.concurrent('the command', () => {
  test('cancel --step waits for that job alone, and mark gives outputs their types', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({ load: s.step('await never'), sibling: s.step('await go') });
    await s.started(2);
    const env = { SPARKWRIGHT_USER: 'oncall' };
    const cancelled = await s.cli(['cancel', run.id, '--step', 'load', '--reason', 'it hangs'], { env });
    expect(cancelled.code).toBe(0);
    expect(cancelled.stdout).toMatch(/load +cancelled[^]*sibling +running[^]*load was cancelled by oncall: it hangs/);
    expect(cancelled.stdout).toContain(`sparkwright retry ${run.id} load`);
    expect(await s.target.running(s)).toHaveLength(1);
    expect(await s.cli(['cancel', run.id, '--reason', 'why'])).toMatchObject({ code: 2 });

    s.write('go');
    const texts = ['rows=12', 'version=1.10', 'id=12345678901234567890', 'days=["a"]', 'path=/a=b', 'code="12"'];
    const outputs = texts.flatMap((text) => ['--output', text]);
    const marked = await s.cli(['mark', run.id, 'load', '--as', 'succeeded', '--reason', 'r', ...outputs, '--json']);
    expect([marked.code, JSON.parse(marked.stdout).steps.load.outputs]).toEqual([
      0,
      { rows: 12, version: '1.10', id: '12345678901234567890', days: ['a'], path: '/a=b', code: '12' },
    ]);
  });

  test('rerun says that the deployed code has changed, and takes it if asked', async ({ s, expect }) => {
    await s.worker();
    const deploy = (shell) => {
      const pipeline = { name: s.name, schedule: '0 2 29 2 *', params: { n: 1 }, steps: { job: { shell } } };
      return s.cli(['schedule', 'apply', s.write('pipeline.yaml', pipeline)]);
    };
    await deploy('echo old code; exit 3');
    s.cleanUps.push(() => s.client.schedules.delete(s.name));
    const { id } = JSON.parse((await s.cli(['run', '--deployed', s.name, '--date', '2024-02-29', '--json'])).stdout);
    await deploy('echo new code {{ params.n }}');
    const kept = await s.cli(['rerun', id]);
    expect([kept.code, kept.stderr]).toEqual([1, expect.stringContaining(`sparkwright rerun ${id} --deployed`)]);
    const mended = await s.cli(['rerun', id, '--deployed', '--param', 'n=2']);
    expect([mended.code, mended.stdout]).toEqual([0, expect.stringContaining('This is execution 3.')]);
    expect(mended.stderr).not.toContain('keeps the code');
    expect((await s.cli(['logs', id, 'job'])).stdout).toContain('new code 2');
    expect((await s.cli(['logs', id, '--execution', '1'])).stdout).toContain('old code');
    expect(await s.cli(['status', id, '--execution', '1'])).toMatchObject({ code: 1 });
  });
});
