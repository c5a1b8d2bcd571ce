// Which job's log is given: with no step named, and after a rerun.
import { describe } from 'vitest';
import { endless, test } from '../harness/engine/engine-scenario.js';

async function logOf(run, step, options) {
  const lines = [];
  for await (const line of run.logs(step, options)) lines.push(line);
  return lines;
}

/** A job that says how often its first argument has run, and fails the first `failures[argument]` times. */
function counting(failures = {}) {
  const times = {};
  return (job) => {
    const [name] = job.args;
    times[name] = (times[name] ?? 0) + 1;
    job.print(`${name} ${times[name]}`);
    return times[name] <= (failures[name] ?? 0) ? 1 : 0;
  };
}
const named = (s, program, name, fields) => s.step(program, { spark: { args: [name] }, ...fields });

describe.concurrent('the log', () => {
  test('with no step named is that of the first to fail, and the others are named', async ({ s, expect }) => {
    await s.worker();
    const program = counting({ clean: 1, late: 1 });
    const run = await s.run({
      extract: named(s, program, 'extract'),
      late: named(s, program, 'late', { needs: ['clean'], when: 'all_done' }),
      clean: named(s, program, 'clean'),
    });
    await run.result();
    expect(await logOf(run)).toEqual(['clean 1']);
    expect(s.notices).toContain('This is the log of "clean" (failed). Also failed: late.');
    await expect(logOf(run, 'claen')).rejects.toThrow('unknown step "claen"; did you mean "clean"?');
  });

  test('of each execution can be read after reruns, and a kept step has its own', async ({ s, expect }) => {
    await s.worker();
    const program = counting({ b: 2 });
    const run = await s.run({ a: named(s, program, 'a'), b: named(s, program, 'b', { needs: ['a'] }) });
    await run.result();
    await (await run.rerun()).result();
    expect((await (await run.rerun()).result()).status).toBe('succeeded');

    expect(await logOf(run, 'b')).toEqual(['b 3']);
    expect(await logOf(run, 'b', { execution: 2 })).toEqual(['b 2']);
    expect(await logOf(run, undefined, { execution: 1 })).toEqual(['b 1']);
    for (const execution of [undefined, 1, 2]) expect(await logOf(run, 'a', { execution })).toEqual(['a 1']);
    await expect(logOf(run, 'b', { execution: 4 })).rejects.toThrow('has no execution 4; it has executions 1 to 3');
  });

  test('of an item comes from the execution that ran it', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({ load: named(s, counting({ y: 1 }), '{{ item }}', { forEach: ['x', 'y'] }) });
    await run.result();
    expect(await logOf(run)).toEqual(['y 1']);
    await (await run.rerun()).result();
    expect([await logOf(run, 'load[0]'), await logOf(run, 'load[1]')]).toEqual([['x 1'], ['y 2']]);
    expect(await logOf(run, 'load[1]', { execution: 1 })).toEqual(['y 1']);
    await expect(logOf(run, 'lod[1]')).rejects.toThrow('did you mean "load"?');
  });

  test('after a retry in an open run is that of the last attempt, or of the last batch', async ({ s, expect }) => {
    await s.worker();
    const program = counting({ one: 2, x: 1, y: 2 });
    const steps = {
      one: named(s, program, 'one'),
      load: named(s, program, '{{ item }}', { forEach: ['w', 'x', 'y'] }),
    };
    const run = await s.run(steps);
    await run.result();
    await run.rerun({ pipeline: { name: 'test', steps: { ...steps, sibling: s.step(endless) } }, directory: s.dir });
    for (const name of ['one', 'load']) {
      await s.stepWhere(run, ({ status }) => status === 'failed', name);
      await run.retry(name);
      await s.stepWhere(run, ({ status }) => status === 'succeeded', name);
    }
    const logs = [];
    for (const name of ['one', 'load[0]', 'load[1]', 'load[2]']) logs.push(...(await logOf(run, name)));
    expect(logs).toEqual(['one 3', 'w 1', 'x 2', 'y 3']);
    expect(await logOf(run, 'one', { attempt: 1 })).toEqual(['one 2']);
    await run.cancel();
    await run.result();
  });

  test('of a step that was marked is that of its last job', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({ a: named(s, counting({ a: 1 }), 'a'), sibling: s.step(endless) });
    await s.stepWhere(run, ({ status }) => status === 'failed', 'a');
    await run.mark('a', { as: 'succeeded', reason: 'loaded by hand' });
    await s.stepWhere(run, ({ marked }) => marked, 'a');
    expect(await logOf(run, 'a')).toEqual(['a 1']);
    await run.cancel();
    await run.result();
  });

  test('of an item that a rerun kept is found though the step never began again', async ({ s, expect }) => {
    await s.worker();
    const program = counting({ y: 1, gate: 2 });
    const load = named(s, program, '{{ item }}', { forEach: ['x', 'y'] });
    const run = await s.run({ load });
    await run.result();
    const steps = { gate: named(s, program, 'gate'), load: { ...load, needs: ['gate'] } };
    const report = await (await run.rerun({ pipeline: { name: 'test', steps }, directory: s.dir })).result();
    expect(report.steps.load.status).toBe('upstream_failed');
    expect(await logOf(run, 'load[0]')).toEqual(['x 1']);
  });
});
