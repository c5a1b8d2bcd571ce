// The reader of pages must be able to fail, or the tests of the tutorial and the runbook would prove nothing.
import { relative } from 'node:path';
import { isAsShown, PageReader } from '../harness/doc-commands.js';
import { ROOT } from '../harness/process.js';
import { testOn } from '../harness/scenario.js';

const test = testOn();
const block = (language, ...lines) => ['```' + language, ...lines, '```', ''].join('\n');
const readerOf = (s, ...parts) => new PageReader(s, relative(ROOT, s.write('page.md', parts.join('\n'))));

test('a page is followed in one shell, with its files', async ({ s, expect }) => {
  const reader = readerOf(
    s,
    '## First',
    block('console', '$ mkdir inner && cd inner', '$ export WORD=one'),
    block('yaml', '# a.yaml', 'key: two'),
    block('sh', 'exit 1'),
    '## Second',
    block('console', '$ echo $WORD; \\', '  tail -1 a.yaml >&2', 'one', 'key: t...', '$ false # exits with 1'),
  );
  await reader.follow('First');
  expect([s.has('inner/a.yaml'), reader.left.length]).toEqual([true, 2]);
  expect((await reader.follow()).map(({ printed }) => printed)).toEqual(['one\nkey: two\n', '']);
});

test.for([
  [['$ echo one', 'two'], 'It gave status 0 and:\none'],
  [['$ false'], 'It gave status 1'],
  [['$ true # exits with 2'], 'The page has status 2'],
])('%j fails', async ([lines, words], { s, expect }) => {
  await expect(readerOf(s, block('console', ...lines)).follow()).rejects.toThrow(words);
});

test.for([
  ['a   b\n\nc', 'a b\nc', true],
  ['a\nb\nc', '...\nc', true],
  ['a\nb\nc', 'a\nc', false],
  ['a\nb', 'a', false],
  ['a\nb', 'a...b', false],
  ['axb', 'a.b', false],
])('%j shown as %j: %s', ([printed, shown, isSame], { expect }) => {
  expect(isAsShown(printed, shown)).toBe(isSame);
});
