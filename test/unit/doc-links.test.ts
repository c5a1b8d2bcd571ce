import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { brokenLinksIn, linksIn, pagesIn } from '../harness/doc-links.js';
import { Folder } from '../harness/folder.js';
import { ROOT } from '../harness/process.js';

test('each link of the docs leads to a file, and to a heading that it has', () => {
  expect(brokenLinksIn(ROOT)).toEqual([]);
});

test('each link leads to what the package ships', () => {
  const { files } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
  const isIn = (path, entry) => `${path}/`.startsWith(`${entry}/`);
  const isShipped = (path) =>
    ['README.md', 'LICENSE', ...files].some((entry) => isIn(path, entry)) &&
    !files.some((entry) => isIn(`!${path}`, entry));
  expect(linksIn(ROOT).filter(({ path }) => !isShipped(path))).toEqual([]);
});

test("the README's tables list every page", () => {
  const listed = [...readFileSync(`${ROOT}README.md`, 'utf8').matchAll(/^\| \[.*?\]\((docs\/.*?)\)/gm)];
  expect(['README.md', ...listed.map(([, page]) => page)].sort()).toEqual(pagesIn(ROOT).sort());
});

test('a link to a missing file or heading is found', () => {
  const folder = new Folder();
  onTestFinished(() => folder.remove());
  folder.write('README.md', '[a](docs/a.md#a-runs---id) [b](docs/a.md#other) [c](docs/c.md)');
  folder.write('docs/a.md', "## A run's `--id`");
  expect(brokenLinksIn(folder.dir).map(({ path, anchor }) => anchor ?? path)).toEqual(['other', 'docs/c.md']);
});
