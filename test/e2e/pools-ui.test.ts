// In the real Temporal UI, the workflows that are not runs say so, and all that their timelines show has a name.
import { inject } from 'vitest';
import { BROWSER, openPage } from '../harness/browser.js';
import { lengthenHistory } from '../harness/operations.js';
import { testOn, until } from '../harness/scenario.js';

const detailsOf = async (s, id) =>
  (await s.temporal.workflow.getHandle(id).query('__temporal_workflow_metadata')).currentDetails;

const textOn = async (page) =>
  (await Promise.all(page.frames().map((frame) => frame.locator('body').innerText()))).join('\n').replace(/[“”]/g, '"');

testOn()('guards, pools and records of dates do not pass for runs in the UI', async ({ s, expect, skip }) => {
  if (!BROWSER) skip('set SPARKWRIGHT_TEST_BROWSER to the path of Chromium');
  s.configure({ pools: { db: 1 } });
  await s.worker();
  const job = s.step('await go; exit 1', { pool: 'db' });
  const file = s.pipeline({ job }, { name: s.name, schedule: { cron: '@daily', overlap: 'allow', maxActive: 2 } });
  await s.client.backfill(file, { from: '2024-03-01', to: '2024-03-02' });
  await s.started();
  const [{ id: poolId, holding, waiting }] = await until('a queue', async () => {
    const found = (await s.client.pools({ name: 'db' })).filter(({ deployment }) => deployment === s.name);
    return found[0]?.waiting.length && found;
  });
  const [holder, waiter] = [holding[0].run, waiting[0].run];
  const page = await openPage(s);
  const shows = async (id, tab, patterns) => {
    const { runId } = await s.temporal.workflow.getHandle(id).describe();
    await page.goto(`${inject('temporalUi')}/namespaces/default/workflows/${encodeURIComponent(id)}/${runId}/${tab}`);
    for (const pattern of patterns) await expect.poll(() => textOn(page)).toMatch(pattern);
  };
  // A page is drawn once, as it loads.
  await expect.poll(() => detailsOf(s, waiter)).toContain('held by');
  await shows(waiter, 'user-metadata', [`waiting for the pool "db", held by job of ${holder}`]);
  await shows(poolId, 'timeline', ['until the next check of the holders']);

  // It goes on saying what it is after it has continued as new.
  const pool = s.temporal.workflow.getHandle(poolId);
  const { runId } = await pool.describe();
  await lengthenHistory(pool, 5);
  await until('a new history', async () => (await pool.describe()).runId !== runId);
  await shows(poolId, 'user-metadata', [
    'Not a run: keeps count for the pool "db"',
    RegExp(`${holder}\\s+job\\s+holding`),
  ]);

  await s.temporal.workflow.getHandle(holder).terminate();
  s.write('go', '');
  const guard = await s.guardOf(holder);
  await guard.result();
  await shows(guard.workflowId, 'user-metadata', ['Not a run: a guard', '"Completed" says nothing']);
  await shows(guard.workflowId, 'timeline', [
    'Not a run: a guard',
    'wait for the run to end',
    'find jobs left behind',
    'stop job',
  ]);
  const book = `sparkwright/dates/${s.name}/2024`;
  await shows(book, 'user-metadata', [`Not a run: remembers which dates of 2024 have run for ${s.name}`]);

  for (const id of [poolId, `sparkwright/max-active/${s.name}`, guard.workflowId, book]) {
    const unnamed = (await s.history(id)).filter(
      (event) =>
        (event.timerStartedEventAttributes ?? event.activityTaskScheduledEventAttributes) &&
        !event.userMetadata?.summary,
    );
    expect(unnamed).toEqual([]);
  }
});
