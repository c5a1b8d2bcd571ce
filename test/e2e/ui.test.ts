// The real Temporal UI in a real browser. SPARKWRIGHT_TEST_SCREENSHOT names a file for the README's picture.
import { inject } from 'vitest';
import { BROWSER, openPage } from '../harness/browser.js';
import { testOn } from '../harness/scenario.js';

const HOSTILE = 'no table *orders* | <b>x</b> [a](http://127.0.0.1:1/)';
const SPARK_JOB = `import os, time
from pyspark.sql import SparkSession
go = os.environ["SHARED"] + "/go"
def work(n):
    while n >= 5 and not os.path.exists(go) and os.path.isdir(os.path.dirname(go)):
        time.sleep(0.2)
SparkSession.builder.getOrCreate().sparkContext.parallelize(range(8), 8).foreach(work)
`;

const detailsOf = async (s, id) =>
  (await s.temporal.workflow.getHandle(id).query('__temporal_workflow_metadata')).currentDetails;

const textOn = async (page) =>
  (await Promise.all(page.frames().map((frame) => frame.locator('body').innerText()))).join('\n');

testOn()('a run reads well in the Temporal UI', async ({ s, expect, skip }) => {
  if (!BROWSER) skip('set SPARKWRIGHT_TEST_BROWSER to the path of Chromium');
  const spark = { type: 'spark-submit', master: 'local[1]', env: { SHARED: s.dir } };
  s.configure({ pools: { warehouse: 1 }, targets: { spark } });
  s.write('transform.py', SPARK_JOB);
  await s.worker();
  const steps = {
    extract: s.step('true'),
    transform: {
      needs: 'extract',
      target: 'spark',
      pool: 'warehouse',
      priority: 1,
      spark: { application: 'transform.py' },
    },
    export: s.step('true', { needs: 'transform' }),
    customers: { needs: 'extract', waitFor: 'customers' },
    audit: s.step(
      `echo 'ValueError: ${process.env.SPARKWRIGHT_TEST_SCREENSHOT ? 'the totals differ by 12.40' : HOSTILE}'; exit 1`,
      { needs: 'extract', retries: 1, retryDelay: '0s' },
    ),
    compact: s.step('true', { needs: 'audit', when: 'all_done', pool: 'warehouse' }),
  };
  const pipeline = {
    name: 'orders',
    description: 'Daily order totals',
    owner: 'data-platform',
    tags: ['finance'],
    defaults: { target: 'main' },
  };
  const run = await s.run(steps, { date: '2024-03-01', id: 'orders@2024-03-01T00:00:00Z', pipeline });
  const { links } = await s.stepWhere(run, ({ tasks }) => tasks?.done === 5, 'transform');
  const { historyLength, runId } = await s.temporal.workflow.getHandle(run.id).describe();
  const [application] = await (await fetch(`${links['Spark UI']}/api/v1/applications`)).json();
  expect(application.name).toBe(`${run.id} transform #1`);

  const page = await openPage(s);
  const list = `${inject('temporalUi')}/namespaces/default/workflows`;
  const runPage = `${list}/${encodeURIComponent(run.id)}/${runId}`;
  const shows = (pattern) => expect.poll(() => textOn(page)).toMatch(pattern);
  await expect.poll(() => detailsOf(s, run.id)).toContain('5 of 8');

  await page.goto(`${runPage}/user-metadata`);
  await shows(/transform\s+running\s+1\s+\S+\s+5 of 8 Spark tasks done.*Spark UI/);
  if (process.env.SPARKWRIGHT_TEST_SCREENSHOT)
    return page.screenshot({ path: process.env.SPARKWRIGHT_TEST_SCREENSHOT });
  const text = await textOn(page);
  for (const expected of [
    'orders for 2024-03-01',
    'Owner: data-platform',
    'waiting for the pool "warehouse"',
    'waiting for customers@2024-03-01T00:00:00Z, which has not run yet',
  ])
    expect(text.replace(/[“”]/g, '"')).toContain(expected);
  expect(text).toMatch(/failed on attempt 2: ValueError[^]*Step\s+State[^]*audit\s+failed\s+2/);
  expect(text).toContain(HOSTILE);
  const table = page.frames().findLast((frame) => frame.url().includes('tasks'));
  expect(await table.locator('a').evaluateAll((all) => all.map(({ href }) => href))).toEqual([
    `${links['Spark UI']}/`,
    expect.stringContaining(encodeURIComponent(`sparkwright/pool/${s.name}/warehouse`)),
  ]);

  // The timeline draws only the rows that are in view.
  await page.setViewportSize({ width: 1800, height: 2000 });
  await page.goto(`${runPage}/timeline`);
  for (const label of ['• extract', '• transform', '• audit (attempt 2)']) await shows(label);
  await page.goto(
    `${list}?query=${encodeURIComponent("SparkwrightPipeline = 'orders' AND SparkwrightTags = 'finance'")}`,
  );
  await shows(/\b1\s+Workflow\b[^]*orders@2024-03-01T00:00:00Z/);
  expect((await s.temporal.workflow.getHandle(run.id).describe()).historyLength).toBe(historyLength);
});

testOn()('sensors, conditions and a run that waits for its place read well there', async ({ s, expect, skip }) => {
  if (!BROWSER) skip('set SPARKWRIGHT_TEST_BROWSER to the path of Chromium');
  s.write('checks.py', 'def count():\n    return {"bad": 2}\n\ndef audit():\n    raise ValueError("no such day")\n');
  await s.worker();
  const steps = {
    begin: { empty: true },
    count: { needs: 'begin', python: 'checks.py:count' },
    audit: { needs: 'begin', python: 'checks.py:audit' },
    publish: { needs: 'count', if: '{{ steps.count.outputs.bad == 0 }}', shell: 'true' },
    landed: { sensor: { path: s.path('inbox/*.csv'), every: '1s' } },
    opening: { sensor: { time: '2999-01-01T08:30Z' } },
    loaded: { sensor: { shell: 'false', every: '1s' } },
  };
  const pipeline = { name: 'sales-ui', schedule: { cron: '@daily', overlap: 'allow', maxActive: 1 } };
  const first = await s.run(steps, { date: '2024-03-01', pipeline });
  await s.stepWhere(first, ({ status }) => status === 'skipped', 'publish');
  const second = await s.run(steps, { date: '2024-03-02', pipeline });
  const places = 'sparkwright/max-active/sales-ui';
  // A page is drawn once, as it loads.
  await expect.poll(() => detailsOf(s, first.id)).toMatch(/no such day[^]*waiting for[^]*waiting until/);
  await expect.poll(() => detailsOf(s, places)).toContain('Waiting: 1');

  const page = await openPage(s);
  const shows = async (id, tab, patterns) => {
    const { runId } = await s.temporal.workflow.getHandle(id).describe();
    const url = `${inject('temporalUi')}/namespaces/default/workflows/${encodeURIComponent(id)}/${runId}/${tab}`;
    await page.goto(url);
    for (const pattern of patterns) await expect.poll(() => textOn(page)).toMatch(pattern);
  };
  await shows(first.id, 'user-metadata', [
    /begin\s+succeeded/,
    /audit\s+failed.*ValueError: no such day/,
    /publish\s+skipped\s+its condition is false: steps.count.outputs.bad == 0/,
    /landed\s+running.*waiting for \S+\/inbox\/\*\.csv/,
    /opening\s+running.*waiting until 2999-01-01T08:30:00Z/,
    /loaded\s+running/,
  ]);
  await shows(second.id, 'user-metadata', [/waiting for its turn under maxActive: 1/, /begin\s+pending/]);
  await shows(places, 'user-metadata', [RegExp(`${first.id}\\s+holding`), RegExp(`${second.id}\\s+waiting`)]);
  await page.setViewportSize({ width: 1800, height: 2000 });
  await shows(first.id, 'timeline', ['• begin (succeeded)', '• publish (skipped)', '• count', '• landed']);
});

testOn()(
  'its timeline draws a failed attempt as failed, and a step can be marked from there',
  async ({ s, expect, skip }) => {
    if (!BROWSER) skip('set SPARKWRIGHT_TEST_BROWSER to the path of Chromium');
    await s.worker();
    const run = await s.run({
      extract: s.step('sleep 1', { timeout: '1h' }),
      load: s.step("sleep 1; echo 'ValueError: no such day'; exit 1", {
        needs: 'extract',
        retries: 1,
        retryDelay: '1s',
      }),
      report: s.step('sleep 1', { needs: 'load' }),
      slow: s.step('await never', { timeout: '2s' }),
      sibling: s.step('await never'),
    });
    await s.stepWhere(run, ({ status }) => status === 'failed', 'load');
    const page = await openPage(s);
    const { runId } = await s.temporal.workflow.getHandle(run.id).describe();
    await page.setViewportSize({ width: 1500, height: 1300 });
    await page.goto(
      `${inject('temporalUi')}/namespaces/default/workflows/${encodeURIComponent(run.id)}/${runId}/timeline`,
    );
    const bar = (ending, label) =>
      page.getByLabel(`Event sparkwrightJob: ${ending}`).getByText(`sparkwrightJob • ${label}`, { exact: true });
    for (const label of ['load', 'load (attempt 2)']) await bar('Failed', label).waitFor();
    await bar('Completed', 'extract').waitFor();
    const unnamed = (await s.history(run.id)).filter(
      (event) =>
        (event.timerStartedEventAttributes ?? event.activityTaskScheduledEventAttributes) &&
        !event.userMetadata?.summary,
    );
    expect(unnamed).toEqual([]);

    await page.getByRole('button', { name: 'More Actions' }).click();
    await page.getByRole('menuitem', { name: 'Send an Update' }).click();
    const form = page.getByRole('dialog').filter({ hasText: 'Send an Update' });
    await form.getByTestId('update-select-button').click();
    await form.getByRole('option', { name: 'sparkwrightMark' }).click();
    const order = { step: 'load', as: 'succeeded', by: 'oncall', reason: 'loaded by hand' };
    await form.locator('.cm-content').first().fill(JSON.stringify(order));
    // The editor indents its text as it loses the focus, which moves the button.
    await form.locator('.cm-content').first().blur();
    await form.getByText('"by": "oncall"').waitFor();
    await form.getByTestId('confirm-modal-button').click();
    await s.stepWhere(run, ({ status }) => status === 'succeeded', 'report');
    expect((await run.status()).steps.load.marked).toMatchObject({ by: 'oncall', reason: 'loaded by hand' });
    expect(await detailsOf(s, run.id)).toContain('load was marked as succeeded by oncall: loaded by hand');
  },
);
