import { describe } from 'vitest';
import { test } from '../harness/engine/engine-scenario.js';
import { forget, forgetfulServer } from '../harness/operations.js';

const day = (number) => `2024-03-0${number}`;
const dated = (s, program) => s.pipeline({ job: s.step(program, { spark: { args: ['{{ ds }}'] } }) }, { name: s.name });

describe.concurrent('a backfill', () => {
  test('keeps to maxActive and runs each date once, across a crash of its worker', async ({ s, expect }) => {
    const worker = await s.worker();
    const file = dated(s, (job) => job.until('go'));
    const backfill = await s.client.backfill(file, { from: day(1), to: day(4), maxActive: 2 });
    await s.started(2);
    await worker.kill();
    await s.worker();
    expect(s.ledger).toHaveLength(2);
    s.open('go');
    expect(await backfill.result()).toMatchObject({ status: 'succeeded', dates: { succeeded: 4 } });
    expect([s.startedArgs.sort(), s.peak()]).toEqual([[1, 2, 3, 4].map(day), 2]);
  });

  test('knows what became of dates whose runs Temporal has forgotten', async ({ s, expect }) => {
    await forgetfulServer(s);
    await s.worker();
    const file = dated(s, () => Number(s.ledger.length === 2));
    const backfill = async (redo) =>
      (await s.client.backfill(file, { from: day(1), to: day(2), maxActive: 1, redo })).result();
    await backfill();
    for (const number of [1, 2]) await forget(s, `${s.name}@${day(number)}T00:00:00Z`);
    expect(await backfill('failed')).toMatchObject({ status: 'succeeded', dates: { passed: 1, succeeded: 1 } });
    expect(s.startedArgs).toEqual([1, 2, 2].map(day));
  });
});
