import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { drawGrid } from '../../src/cli/display/grid.js';
import { LOOKS } from '../../src/client/overview/grid-looks.js';
import { gridPage } from '../../src/client/overview/page/page.js';
import { UiLinks } from '../../src/rules/ui-links.js';
import { gridOf, HOSTILE } from '../harness/grids.js';

const PLAIN = { columns: 80, hasColour: false };
const pageOf = (grid) => gridPage(grid, new UiLinks('http://ui.example.com', 'default'), new Date(0));

test('a few dates stand under their days', () => {
  expect(drawGrid(gridOf({ dates: 3, steps: 3, failing: [1] }), PLAIN).split('\n')).toEqual([
    'sales: 3 dates from 2023-01-01 to 2023-01-03: 2 succeeded, 1 failed',
    '',
    '        2023-01',
    '        01 02 03',
    '(run)    ✓  ✗  ✓',
    'step_0   ✓  ✓  ✓',
    'step_1   ✓  ✗  ✓',
    'step_2   ✓  ^  ✓',
    '',
    '✓ succeeded   ✗ failed   ^ upstream failed',
    '',
    '2023-01-02 02:00  sales@2023-01-02T02:00:00Z  step_1: ValueError: no such day',
  ]);
});

test('the dates of an hourly schedule stand under their hours', () => {
  expect(drawGrid(gridOf({ dates: 4, steps: 1, everyMs: 3_600_000 }), PLAIN)).toMatch(/2023-01-01\n +02 03 04 05\n/);
});

test.for([40, 80, 133])('a year loses no date in %i columns, and each block names a month', (columns) => {
  const blocks = drawGrid(gridOf({ dates: 365, steps: 2, failing: [200] }), { ...PLAIN, columns })
    .split('\n\n')
    .filter((block) => block.includes('(run)'))
    .map((block) => block.split('\n'));
  expect(Math.max(...blocks.flat().map((line) => line.length))).toBe(columns);
  expect(blocks.map((lines) => lines.at(-1).slice(8)).join('')).toBe(`${'✓'.repeat(200)}✗${'✓'.repeat(164)}`);
  for (const [months] of blocks) expect(months).toMatch(/^( +2023-\d\d)+$/);
});

test('colour adds nothing that the signs do not say', () => {
  const grid = gridOf({ dates: 3, steps: 3, failing: [1] });
  const coloured = drawGrid(grid, { ...PLAIN, hasColour: true });
  expect(coloured).toContain('\u001b[1;31m✗');
  expect(stripVTControlCharacters(coloured)).toBe(drawGrid(grid, PLAIN));
  const signs = Object.values(LOOKS).map(({ sign }) => sign);
  expect([...new Set(signs)]).toEqual(signs);
});

test("users' text steers neither a terminal nor a browser", () => {
  const grid = gridOf({ dates: 2, steps: 2, failing: [1], cause: HOSTILE });
  const [first, second] = grid.dates;
  grid.pipeline = second.run.id = HOSTILE;
  grid.steps.push({ name: HOSTILE, needs: ['step_0'] });
  first.steps[HOSTILE] = { ...first.steps.step_0, marked: { by: HOSTILE, at: '', reason: HOSTILE } };
  first.otherRuns.push(second.run);
  expect(drawGrid(grid, PLAIN)).not.toContain('\u001b');
  expect(pageOf(grid)).toContain('&#60;img src=x onerror=&#34;');
  expect(pageOf(grid)).not.toMatch(/<img|onerror="/);
});

test('a grid with no dates, or with a cycle, is drawn', () => {
  const grid = gridOf({ dates: 0, steps: 2 });
  grid.steps[0].needs = ['step_1', 'gone'];
  expect(drawGrid(grid, PLAIN)).toBe('sales: no date in this range has run');
  expect(pageOf(grid).match(/<rect/g)).toHaveLength(2);
  expect(pageOf(grid)).not.toMatch(/NaN|Infinity|undefined/);
});
