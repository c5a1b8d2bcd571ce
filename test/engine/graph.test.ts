import { setTimeout as sleep } from 'node:timers/promises';
import { describe } from 'vitest';
import { echoes, exits, publishes, succeeds, test } from '../harness/engine/engine-scenario.js';

const statuses = ({ steps }) => Object.fromEntries(Object.entries(steps).map(([name, { status }]) => [name, status]));
const copies = (count, step) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`s${index}`, step]));

describe.concurrent('a pipeline', () => {
  test('runs its branches side by side, and their outputs meet', async ({ s, expect }) => {
    await s.worker();
    const branch = (own, other, n) =>
      s.step(async (job) => {
        s.open(own);
        await job.until(other);
        job.output({ n });
      });
    const args = ['{{ steps.left.outputs.n + steps["right-side"].outputs.n }}'];
    const run = await s.run({
      left: branch('l', 'r', 2),
      'right-side': branch('r', 'l', 3),
      sum: s.step(echoes, { needs: ['left', 'right-side'], spark: { args } }),
    });
    const report = await run.result();
    expect(report.steps.sum.outputs).toEqual({ saw: '5' });
    // What the client rebuilds from the history is what the workflow itself concluded.
    expect(report).toMatchObject(await s.temporal.workflow.getHandle(run.id).result());
  });

  test('runs what its trigger rules say, and fails if one step has', async ({ s, expect }) => {
    await s.worker();
    const after = (needs, when) => s.step(succeeds, { needs, when });
    const run = await s.run({
      bad: s.step(exits(1)),
      empty: s.step(exits(99), { skipOnExitCode: [98, 99] }),
      blocked: after(['bad']),
      further: after(['blocked']),
      passedOver: after(['empty']),
      tolerant: after(['empty'], 'none_failed'),
      alarm: after(['bad', 'empty'], 'one_failed'),
      cleanUp: after(['further', 'tolerant'], 'all_done'),
    });
    const report = await run.result();
    expect(report.status).toBe('failed');
    expect(statuses(report)).toEqual({
      bad: 'failed',
      empty: 'skipped',
      blocked: 'upstream_failed',
      further: 'upstream_failed',
      passedOver: 'skipped',
      tolerant: 'succeeded',
      alarm: 'succeeded',
      cleanUp: 'succeeded',
    });
    expect(s.ledger).toHaveLength(5);
  });

  test('starts no job for a step that uses an output which was not published', async ({ s, expect }) => {
    await s.worker();
    const reads = (template) => s.step(echoes, { needs: ['first'], spark: { args: [template] } });
    const run = await s.run({
      first: s.step(publishes({ path: '/x' })),
      strict: reads('{{ steps.first.outputs.rows }}'),
      lenient: reads('{{ steps.first.outputs.rows | default(0) }}'),
    });
    const { steps } = await run.result();
    expect(steps.strict.error.message).toContain('step "first" did not publish the output "rows"; it published path');
    expect(steps.lenient.outputs).toEqual({ saw: '0' });
    expect(s.ledger).toHaveLength(2);
  });

  test('that is wide, with large steps, stays within the limits of Temporal', async ({ s, expect }) => {
    await s.worker();
    const step = s.step(succeeds, { spark: { args: ['{{ params.large | length }}'] } });
    const run = await s.run(copies(30, step), {
      pipeline: { params: { large: Array(3000).fill('table'.repeat(16)) } },
    });
    expect((await run.result()).status).toBe('succeeded');
    expect(s.ledger).toHaveLength(30);
    // Now its history is one page of 7 MB, for a client and for the guard.
    expect((await run.status()).status).toBe('succeeded');
    expect(await (await s.guardOf(run.id)).result()).toMatchObject({ left: [] });
  });

  test('reruns only what did not succeed, with the outputs of before', async ({ s, expect }) => {
    await s.worker();
    const args = ['{{ steps.extract.outputs.rows }}'];
    const run = await s.run({
      extract: s.step(publishes({ rows: 7 }), { spark: { args: ['extract'] } }),
      load: s.step(() => Number(s.ledger.length === 2), { needs: 'extract', spark: { args } }),
    });
    expect((await run.result()).status).toBe('failed');
    expect((await (await run.rerun()).result()).steps).toMatchObject({
      extract: { isKept: true, outputs: { rows: 7 } },
      load: { status: 'succeeded' },
    });
    expect(s.startedArgs).toEqual(['extract', '7', '7']);
  });

  test('that is long goes on under a worker that takes longer than the usual 10 s to replay it', async ({
    s,
    expect,
  }) => {
    const first = await s.worker();
    const gate = s.step((job) => job.until('go').then(() => 99), { skipOnExitCode: 99 });
    const run = await s.run({ gate, ...copies(600, s.step(succeeds, { needs: 'gate' })) });
    await s.started();
    await first.stop();

    // Of all that this worker decodes, only a replay begins with the run's input.
    const isInput = ({ data }) => Buffer.from(data ?? '').includes('"contents"');
    const slow = {
      encode: async (payloads) => payloads,
      decode: (payloads) => sleep(payloads.some(isInput) ? 11_000 : 0, payloads),
    };
    await s.worker({ dataConverter: { payloadCodecs: [slow] } });
    s.open('go');
    expect((await run.result()).status).toBe('succeeded');
    const START_TO_CLOSE = 1;
    const timeouts = (await s.history(run.id)).map((event) => event.workflowTaskTimedOutEventAttributes?.timeoutType);
    expect(timeouts).not.toContain(START_TO_CLOSE);
  });

  test('has more time for a replay the more it can schedule, up to what Temporal allows', async ({ s, expect }) => {
    async function secondsFor(count, fields) {
      const [started] = await s.history((await s.run(copies(count, s.step(succeeds, fields)))).id);
      return Number(started.workflowExecutionStartedEventAttributes.workflowTaskTimeout.seconds);
    }
    const sizes = [[1], [100], [100, { retries: 2 }], [100, { retries: 2, pool: 'db' }], [2000]];
    const seconds = await Promise.all(sizes.map((size) => secondsFor(...size)));
    expect(seconds).toEqual([...new Set(seconds)].sort((a, b) => a - b));
    // A crash during a task holds a run up for this long, so a small run keeps Temporal's default.
    expect([seconds[0], seconds.at(-1)]).toEqual([10, 120]);
  });
});
