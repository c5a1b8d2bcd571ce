// The real Temporal UI in a real browser. SPARKWRIGHT_TEST_SCREENSHOT names a file for the README's picture.
import { chromium } from 'playwright-core';
import { inject } from 'vitest';
import { testOn } from '../harness/scenario.js';

const BROWSER = process.env.SPARKWRIGHT_TEST_BROWSER;
const HOSTILE = 'no table *orders* | <b>x</b> [a](http://127.0.0.1:1/)';
const SPARK_JOB = `import os, time
from pyspark.sql import SparkSession
go = os.environ["SHARED"] + "/go"
def work(n):
    while n >= 5 and not os.path.exists(go) and os.path.isdir(os.path.dirname(go)):
        time.sleep(0.2)
SparkSession.builder.getOrCreate().sparkContext.parallelize(range(8), 8).foreach(work)
`;

async function openPage(s) {
  const args = [
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-quic',
    '--no-proxy-server',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  const browser = await chromium.launch({ executablePath: BROWSER, args });
  s.cleanUps.push(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1800, height: 820 } });
  page.setDefaultTimeout(90_000);
  // Chromium aborts its requests whenever a network interface appears, as one does with each container. So Node makes them.
  await page.route(`${inject('temporalUi')}/**`, (route) =>
    route
      .fetch({ timeout: 0, maxRedirects: 0 })
      .then((response) => route.fulfill({ response }))
      .catch(() => route.abort().catch(() => undefined)),
  );
  return page;
}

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
  const textOf = async () =>
    (await Promise.all(page.frames().map((frame) => frame.locator('body').innerText()))).join('\n');
  const shows = (pattern) => expect.poll(textOf).toMatch(pattern);
  await expect
    .poll(
      async () => (await s.temporal.workflow.getHandle(run.id).query('__temporal_workflow_metadata')).currentDetails,
    )
    .toContain('5 of 8');

  await page.goto(`${runPage}/user-metadata`);
  await shows(/transform\s+running\s+1\s+\S+\s+5 of 8 Spark tasks done.*Spark UI/);
  if (process.env.SPARKWRIGHT_TEST_SCREENSHOT)
    return page.screenshot({ path: process.env.SPARKWRIGHT_TEST_SCREENSHOT });
  const text = await textOf();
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
  expect(await table.locator('a').evaluateAll((all) => all.map(({ href }) => href))).toEqual([`${links['Spark UI']}/`]);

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
