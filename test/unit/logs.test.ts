import { appendFileSync, renameSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fileLines, LineSplitter } from '../../src/backends/kit/lines.js';
import { LogDigest } from '../../src/logs/digest.js';
import { createMask } from '../../src/logs/mask.js';
import { folderFixture } from '../harness/folder.js';

function digestOf(lines, secrets = []) {
  const digest = new LogDigest(createMask(secrets));
  digest.add({ stream: 'stdout', lines, cursor: {} });
  return digest;
}

describe('lines', () => {
  test('are the same wherever the chunks break', () => {
    const line = fc.string({ unit: 'grapheme' });
    const property = fc.property(
      fc.array(line),
      fc.integer({ min: 1, max: 9 }),
      fc.constantFrom('\n', '\r\n'),
      (lines, size, end) => {
        const bytes = Buffer.from(lines.map((text) => text + end).join(''));
        const splitter = new LineSplitter();
        const found = [];
        for (let at = 0; at < bytes.length; at += size) found.push(...splitter.push(bytes.subarray(at, at + size)));
        expect(found).toEqual(lines);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test.extend({ f: folderFixture })(
    'of a file resume across an unfinished line, an endless one and a rotation',
    async ({ f }) => {
      let position;
      const read = async (appended, ended = false) => {
        appendFileSync(f.path('log'), appended);
        const found = [];
        for await (const batch of fileLines(f.path('log'), position, ended)) {
          found.push(...batch.lines.map((line) => line.slice(0, 5)));
          position = batch.position;
        }
        return found;
      };
      expect(await read('one\ntw')).toEqual(['one']);
      expect(await read(`o\n${'x'.repeat(2e6)}`)).toEqual(['two', 'xxxxx']);
      expect(await read('xx\nthree\n')).toEqual(['three']);
      renameSync(f.path('log'), f.path('log.1'));
      expect(await read('four\nfive', true)).toEqual(['four', 'five']);
    },
  );
});

describe('masking', () => {
  test('hides a secret inside JSON and URLs, and each line of a long one', () => {
    const mask = createMask(['p@ss "wörd"', '{\n  "key": "abcdef"\n}']);
    const lines = [
      'a p@ss "wörd" b',
      '"p@ss \\"w\\u00f6rd\\""',
      'db://u:p%40ss%20%22w%C3%B6rd%22@h',
      '  "key": "abcdef"',
      '{ }',
    ];
    expect(lines.map(mask)).toEqual(['a *** b', '"***"', 'db://u:***@h', '  ***', '{ }']);
  });

  test('leaves no half of a secret at the end of a line that the back end cut', () => {
    const secret = 'S'.repeat(500) + 'T'.repeat(500);
    expect(createMask([secret])(secret.repeat(200) + secret.slice(0, 700))).not.toContain('S');
  });
});

describe('outputs', () => {
  test('merge line by line, and only from the start of a line', () => {
    const { outputs } = digestOf([
      '::output::{"a": 1, "b": 1}',
      '::output:: {"b": [2.5, "7"]}',
      'echo ::output::{"c": 3}',
    ]);
    expect(outputs.values).toEqual({ a: 1, b: [2.5, '7'] });
  });

  test('are masked after they are parsed, numbers too', () => {
    expect(digestOf(['::output::{"a": "\\u0073ecret", "b": 4711}'], ['secret', '4711']).outputs.values).toEqual({
      a: '***',
      b: '***',
    });
  });

  test('that are no JSON explain why a declared one is missing', () => {
    const { outputs } = digestOf(["::output::{'rows': 1}"]);
    expect(outputs.shortfall()).toBeUndefined();
    expect(outputs.shortfall(['rows'])).toMatch(/"rows" was not seen.*not a JSON object: ::output::\{'rows': 1\}/);
  });

  test('have a limit, on one line or on many', () => {
    const line = (name, size) => `::output::{"${name}": "${'x'.repeat(size)}"}`;
    expect(digestOf([line('a', 60_000)]).outputs.shortfall()).toBeUndefined();
    for (const lines of [[line('a', 70_000)], [line('a', 40_000), line('b', 40_000)]]) {
      expect(digestOf(lines).outputs.shortfall()).toContain('over the limit of 64 KiB');
    }
  });
});

test.each([
  [
    ['Traceback (most recent call last):', '  File "a.py"', '    raise Error()', 'app.Refused: no', 'bye'],
    'app.Refused: no',
  ],
  [
    [
      'Exception in thread "main" a.Outer: x',
      '\tat a.B(B.java)',
      'Caused by: a.Middle',
      'Caused by: java.io.IOException: disk',
    ],
    'a.Outer: x; caused by: java.io.IOException: disk',
  ],
  [['  File "a.py", line 1', 'SyntaxError: invalid syntax'], 'SyntaxError: invalid syntax'],
  [['INFO using -XX:OnOutOfMemoryError=kill', 'no Error here'], undefined],
])('the cause in log %#', (lines, cause) => {
  expect(digestOf(lines).cause).toBe(cause);
});

test('what is kept of a log does not grow with it', () => {
  const digest = digestOf(Array.from({ length: 100_000 }, (_, n) => `${n} ${'x'.repeat(n % 2000)}`));
  expect(digest.tail.join('\n').length).toBeLessThanOrEqual(4096);
  expect(digest.tail.at(-1)).toMatch(/^99999 x+ \[cut\]$/);
});
