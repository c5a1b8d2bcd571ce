import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const proseOf = (file) => readFileSync(file, 'utf8').replace(/^```[^]*?^```$/gm, '');

/** As GitHub spells them. */
const anchorsOf = (file) =>
  [...proseOf(file).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );

export const pagesIn = (root) => [
  'README.md',
  ...readdirSync(join(root, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

/** The links to other files of the project. Each `path` starts at `root`. */
export const linksIn = (root) =>
  pagesIn(root).flatMap((page) =>
    [...proseOf(join(root, page)).matchAll(/\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)/g)].map(([, file, anchor]) => ({
      page,
      path: file ? join(dirname(page), file) : page,
      anchor,
    })),
  );

export const brokenLinksIn = (root) =>
  linksIn(root).filter(
    ({ path, anchor }) => !existsSync(join(root, path)) || (anchor && !anchorsOf(join(root, path)).includes(anchor)),
  );
