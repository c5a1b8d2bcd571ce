import { describe } from 'vitest';
import { endless, exits, succeeds, test } from '../harness/engine/engine-scenario.js';
import { until } from '../harness/scenario.js';

const fileOf = (s, schedule, program = succeeds) => s.pipeline({ job: s.step(program) }, { name: s.name, schedule });
const listed = (s, count) =>
  until(`${count} listed runs`, async () => (await s.client.list({ pipeline: s.name })).length === count);
const backfill = async (s, file, from, to = from) => (await s.client.backfill(file, { from, to })).result();

describe.concurrent('a short id', () => {
  test("names a day's run whatever its hour, and a near miss gets a suggestion", async ({ s, expect }) => {
    await s.worker();
    await backfill(s, fileOf(s, '0 2 * * *', exits(1)), '2024-03-04', '2024-03-05');
    await listed(s, 2);
    const id = `${s.name}@2024-03-04T02:00:00Z`;
    const run = s.client.get(`${s.name}@2024-03-04`);
    expect([(await run.status()).id, run.id]).toEqual([id, id]);
    expect((await s.client.get(`${s.name}@2024-03-04T02`).result()).id).toBe(id);
    expect((await (await s.client.get(`${s.name}@2024-03-04`).rerun()).result()).id).toBe(id);
    for (const typed of [`${s.name}@2024-03-03`, `${s.name}x@2024-03-04`, `${s.name}@2024-03-04T02:00:0Z`])
      await expect(s.client.get(typed).status()).rejects.toThrow(`with the id "${typed}"; did you mean "${id}"?`);
  });

  test('cancels a run that was started by hand a moment ago', async ({ s, expect }) => {
    await s.worker();
    const run = await s.client.start(fileOf(s, '0 2 * * *', endless), { date: '2024-03-04' });
    await s.client.get(`${s.name}@2024-03-04`).cancel();
    expect((await run.result()).status).toBe('cancelled');
  });

  test('is refused if the day has two runs', async ({ s, expect }) => {
    await s.worker();
    await backfill(s, fileOf(s, '0 2,14 * * *'), '2024-03-04');
    await listed(s, 2);
    await expect(s.client.get(`${s.name}@2024-03-04`).status()).rejects.toThrow(
      /any of 2 runs.*T02:00:00Z {2}\(succeeded, for 2024-03-04 02:00\).*T14:00:00Z/s,
    );
  });

  test("is read on the schedule's clock, and changes no run if an id suggests another", async ({ s, expect }) => {
    await s.worker();
    await backfill(s, fileOf(s, { cron: '0 2 * * *', timezone: 'Asia/Tokyo' }), '2024-03-04', '2024-03-05');
    await listed(s, 2);
    const [typed, id] = [`${s.name}@2024-03-04`, `${s.name}@2024-03-03T17:00:00Z`];
    expect((await s.client.get(typed).status()).id).toBe(id);
    expect(s.notices).toContain(`${typed} is the run ${id}.`);
    await expect(s.client.get(typed).rerun({ from: 'job' })).rejects.toThrow('could mean any of 2 runs');
    await expect(s.client.get(typed).cancel()).rejects.toThrow('2024-03-05 02:00 Asia/Tokyo');
  });

  test('takes a bare day for that day west of Greenwich too', async ({ s, expect }) => {
    await s.worker();
    const file = fileOf(s, { cron: '0 2 * * *', timezone: 'America/New_York' });
    const { id } = await (await s.client.start(file, { date: '2024-03-04' })).result();
    expect((await s.client.get(`${s.name}@2024-03-04`).status()).id).toBe(id);
    await expect(s.client.get(`${s.name}@2024-03-03`).status()).rejects.toThrow('there is no run');
  });
});
