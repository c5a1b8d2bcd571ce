import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LineSplitter } from '../../src/backends/kit/lines.js';
import { LogDigest } from '../../src/logs/digest.js';
import { createMask } from '../../src/logs/mask.js';

function digestOf(text, secrets = [], earlier = undefined) {
  const [digest, splitter, bytes] = [
    new LogDigest(createMask(secrets), earlier),
    new LineSplitter(),
    Buffer.from(text),
  ];
  for (let at = 0; at < bytes.length; at += 65_536)
    digest.add({ stream: 'stdout', lines: splitter.push(bytes.subarray(at, at + 65_536)), cursor: {} });
  return digest;
}

const printed = (values) =>
  execFileSync('python3', ['-c', `import json\nprint("::output::" + json.dumps(${values}))`], { encoding: 'utf8' });

const LINE = '::output::{"rows": 3}';

describe('an output is seen', () => {
  test.each([
    ['a bar that was cleared', `\r 50%\r     \r${LINE}`],
    ['a bar that still stands', `\rloading:  50%|█████     | 5/10 [00:01<00:01,  4.9it/s]${LINE}`],
    ["Spark's own bar", `\r[Stage 0:>     (0 + 1) / 1]\r${LINE}`],
    ['a spinner', `working |\b/\b-\b${LINE}`],
    ['an erased line', `\x1b[?25l\x1b[1A\x1b[2Kdone${LINE}`],
    ['colours', `\x1b[0m\x1b[32m${LINE}\x1b[0m`],
    ["a window's title", `\x1b]0;my job\x07${LINE}`],
    ['a byte order mark', `\ufeff${LINE}`],
    ['dots', `.....${LINE}`],
    ['a bar that another thread draws before the line ends', `${LINE}\r 60%|██████    |`],
    ["another thread's output", `::output::{"rows": 1}${LINE}`],
    ['two carriage returns', `${LINE}\r\r`],
    ['hours of one bar', `${'\r 50%|#####     | 5/10'.repeat(100_000)}${LINE}`],
  ])('beside %s', (_, text) => {
    const { outputs } = digestOf(`${text}\n`);
    expect([outputs.values, outputs.warning]).toEqual([{ rows: 3 }, undefined]);
  });

  test("wherever a long bar's line is broken", () => {
    for (let length = 589_824 - LINE.length - 2; length <= 589_824; length++)
      expect(digestOf(`${'\r50%'.repeat(150_000).slice(0, length)}\r${LINE}\n`).outputs.values).toEqual({ rows: 3 });
  });

  test('whatever it holds, and whatever is drawn around it', () => {
    const drawing = fc
      .array(fc.constantFrom('\r', '\r 10%|█', '\x1b[K', '\x1b[1;31m', '\b'))
      .map((all) => all.join(''));
    const values = fc.dictionary(fc.string(), fc.jsonValue({ stringUnit: 'grapheme' }));
    const text = fc.constantFrom('}', '"', '\\', 'NaN', LINE);
    const property = fc.property(drawing, values, text, drawing, (before, published, tricky, after) => {
      const json = JSON.stringify({ ...published, tricky });
      fc.pre(!/\d{16}/.test(json));
      expect(JSON.stringify(digestOf(`${before}::output::${json}${after}\n`).outputs.values)).toBe(json);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

test.each([`INFO will print ${LINE}`, `\x1b[32mINFO\x1b[0m will print ${LINE}`, `# ${LINE}`])(
  'a line that only speaks of an output is none, and is warned of: %j',
  (text) => {
    const { outputs } = digestOf(`${text}\n`);
    expect([outputs.values, outputs.warning]).toEqual([{}, expect.stringContaining("only at a line's start")]);
  },
);

test('the source line in a traceback is no output', () => {
  const { outputs } = digestOf(`    print('${LINE}')\n+ echo '${LINE}'\n`);
  expect([outputs.values, outputs.warning]).toEqual([{}, undefined]);
});

describe("what Python's json prints", () => {
  test('is read, with the numbers that JSON lacks as text', () => {
    const line = printed(
      '{"rows": 3, "all": [float(x) for x in ("nan", "inf", "-inf", "1e-7", ".1")], "s": "NaN", 1: 2**64}',
    );
    expect(digestOf(line).outputs.values).toEqual({
      rows: 3,
      all: ['NaN', 'Infinity', '-Infinity', 1e-7, 0.1],
      s: 'NaN',
      1: '18446744073709551616',
    });
  });

  test('counts towards the limit by its value, to the byte', () => {
    const room = (65_536 - '{"a":""}'.length) / 2;
    expect(digestOf(printed(`{"a": "ж" * ${room}}`)).outputs.values.a).toHaveLength(room);
    expect(digestOf(printed(`{"a": "ж" * ${room} + "x"}`)).outputs.shortfall()).toContain('over the limit');
    expect(digestOf(printed('{"a": "x" * 700_000}')).outputs.shortfall()).toContain('over the limit');
  });
});

test('a decimal that no double holds keeps its digits', () => {
  const { values } = digestOf(
    '::output::{"a": [12345678901234567.891, 1e999, 1e-999, 0.10000000000000001, 0.0]}\n',
  ).outputs;
  expect(values.a).toEqual(['12345678901234567.891', '1e999', '1e-999', 0.1, 0]);
});

test.each([
  ['a value', '{"a": ["/user/etl"]}', undefined, true],
  ['a name', '{"etl_rows": 1}', undefined, true],
  ["nothing, where the stars are the job's", '{"a": "***"}', undefined, false],
  ['nothing, once the value is replaced', '{"a": "etl"}\n::output::{"a": "x"}', undefined, false],
  ['what an earlier worker saw', '{"b": 1}', { a: '/user/***' }, true],
  ['nothing, where the log shows those stars again', '{"a": "***"}', { a: '***' }, false],
])('masking is known to have altered %s', (_, json, earlier, isMasked) => {
  expect(digestOf(`::output::${json}\n`, ['etl'], earlier).outputs.isMasked).toBe(isMasked);
});
