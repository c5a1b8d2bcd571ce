// docs/runbook.md, followed as someone on call would.
import { PageReader } from '../harness/doc-commands.js';
import { ownServer } from '../harness/operations.js';
import { testOn, until } from '../harness/scenario.js';

testOn()('two broken days of a week are found with one command, and mended with one each', async ({ s, expect }) => {
  // The page lists every failed run, and would meet those of other tests.
  await ownServer(s);
  await s.worker();
  const reader = new PageReader(s, 'docs/runbook.md', { replace: { sales: s.name } });
  const gridIs = (statuses) =>
    until(`a grid of ${statuses}`, async () => {
      const grid = await s.client.grid(s.name).catch(() => undefined);
      return grid?.dates.map(({ status }) => status[0]).join('') === statuses && grid;
    });

  await reader.follow('A drill');
  await until('the check to fail', async () => (await gridIs('sfssrss')).dates[4].steps.check.status === 'failed');
  await reader.follow('What has failed?');
  await reader.follow('A step failed, and the cause has passed');
  await reader.follow('A step failed, and its work is done or not needed');
  await gridIs('sssssss');
  await reader.follow('Is all well again?');
  await reader.follow('After the drill');
  expect(reader.left).toEqual([]);
  expect(s.lines('jobs.log')).toHaveLength(7 * 4 + 1);

  // The mended days count as done.
  const week = ['--from', '2024-03-01', '--to', '2024-03-07', '--param', `folder=${s.dir}`];
  const { stdout } = await s.cli(['backfill', `${s.name}.yaml`, ...week, '--redo', 'failed', '--json']);
  expect(JSON.parse(stdout).dates).toMatchObject({ total: 7, passed: 7 });
});
