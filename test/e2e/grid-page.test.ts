// The page of `grid --html` in a real browser, and where its links lead in the real Temporal UI.
import { pathToFileURL } from 'node:url';
import { inject } from 'vitest';
import { gridPage } from '../../src/client/overview/page/page.js';
import { UiLinks } from '../../src/rules/ui-links.js';
import { BROWSER, openPage } from '../harness/browser.js';
import { gridOf, HOSTILE } from '../harness/grids.js';
import { testOn } from '../harness/scenario.js';

const test = testOn();
const PATIENT = { timeout: 90_000 };

test("the commands show a broken day, and their links lead to the UI's runs", async ({ s, expect, skip }) => {
  if (!BROWSER) skip('set SPARKWRIGHT_TEST_BROWSER to the path of Chromium');
  const cause = 'ValueError: <img src=x onerror="alert(1)">';
  const job = s.step(`[ "$1" != 2024-03-02 ] || { echo '${cause}'; exit 1; }`, { spark: { args: ['{{ ds }}'] } });
  const file = s.pipeline({ job, done: { needs: ['job'], empty: true } }, { name: s.name, schedule: '0 2 * * *' });
  await s.worker();
  const cli = (...args) => s.cli(args, { env: { SPARKWRIGHT_UI: inject('temporalUi') } });
  const { stderr } = await cli('backfill', file, '--from', '2024-03-01', '--to', '2024-03-03');
  const id = `${s.name}@2024-03-02T02:00:00Z`;
  await expect.poll(async () => (await cli('grid', s.name)).stdout, PATIENT).toMatch(/^job +✓ {2}✗ {2}✓$/m);
  const { stdout: listed } = await cli('list', '--pipeline', s.name, '--status', 'failed');
  expect(listed.trim().split('\n').slice(1)).toEqual([
    expect.stringMatching(`^${id} .* 2024-03-02 02:00 +failed .* job: Val`),
  ]);
  expect((await cli('status', `${s.name}@2024-03-02`, '--json')).json.id).toBe(id);
  expect(await cli('grid', s.name, '--html', 'no/grid.html')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('no/grid.html'),
  });
  expect((await cli('grid', s.name, '--html', 'grid.html')).code).toBe(0);

  const page = await openPage(s);
  const text = () => page.locator('body').innerText();
  const address = pathToFileURL(s.path('grid.html')).href;
  await page.goto(address);
  expect([await text(), await page.locator('img').count()]).toEqual([expect.stringContaining(cause), 0]);
  await page.locator('.grid a.failed').last().click();
  await expect.poll(text, PATIENT).toMatch(RegExp(`Failed[^]*${id}`));

  const typesListed = async () => [...new Set((await text()).match(/\bsparkwright[A-Z]\w+/g))];
  await page.goto(address);
  await page.getByText('All runs in the Temporal UI').click();
  await expect.poll(text, PATIENT).toContain(id);
  expect(await typesListed()).toEqual(['sparkwrightPipeline']);
  await page.goto(/Its runs: (\S+)/.exec(stderr)[1]);
  await expect.poll(text, PATIENT).toMatch(/\b3\s+Workflows\b[^]*2024-03-02T02/);
  expect(await typesListed()).toEqual(['sparkwrightPipeline']);
});

test('a page of 365 dates and 50 steps loads nothing, and fits its window', async ({ s, expect, skip }) => {
  if (!BROWSER) skip('set SPARKWRIGHT_TEST_BROWSER to the path of Chromium');
  const grid = gridOf({ dates: 365, steps: 50, failing: [40, 350], cause: HOSTILE });
  const file = s.write('grid.html', gridPage(grid, new UiLinks(inject('temporalUi'), 'default'), new Date()));
  const page = await openPage(s);
  const requests = [];
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(file).href);
  expect(await page.title()).toBe('sales - Sparkwright');
  const counts = await Promise.all(
    ['.grid tbody a', '.graph rect', 'figure'].map((what) => page.locator(what).count()),
  );
  expect(counts).toEqual([365 * 51, 50, 50]);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(page.viewportSize().width);
  for (const edge of [page.locator('.grid tbody th').last(), page.locator('.grid tbody a').last()]) {
    const { x } = await edge.boundingBox();
    expect(x > 0 && x < page.viewportSize().width, 'the names and the latest date are in view').toBe(true);
  }
  const shown = () => page.locator('.run:visible h3').allInnerTexts();
  expect(await shown()).toEqual([expect.stringContaining(grid.dates[350].run.id)]);
  await page.locator('.grid thead a').last().click();
  expect(await shown()).toEqual([expect.stringContaining(grid.dates[364].run.id)]);
  expect(await page.locator('.outline .failed').evaluateAll((all) => all.map((one) => one.getAttribute('x')))).toEqual([
    '40',
    '350',
    '40',
    '350',
  ]);
  expect(requests).toHaveLength(1);
});
