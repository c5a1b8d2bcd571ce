import { expect, test } from 'vitest';
import { GraphWalk } from '../../src/rules/graph.js';
import { flawIn } from '../../src/rules/orders.js';

const mark = { step: 'load', as: 'succeeded', by: 'oncall', reason: 'done by hand' };

test.for([
  ['by', 100, (size) => 'x'.repeat(size)],
  ['reason', 500, (size) => 'x'.repeat(size)],
  ['outputs', 64 * 1024, (size) => ({ a: 'x'.repeat(size - '{"a":""}'.length) })],
])('an order takes "%s" up to its limit', ([key, limit, of]) => {
  expect(flawIn('mark', { ...mark, [key]: of(limit) })).toBeUndefined();
  expect(flawIn('mark', { ...mark, [key]: of(limit + 1) })).toContain('over the limit');
});

test.for([[null], ['load'], [[mark]], [{ ...mark, reason: ' ' }], [{ ...mark, outputs: [1] }], [{ ...mark, by: 7 }]])(
  '%j is no mark',
  ([fields]) => expect(flawIn('mark', fields)).toEqual(expect.any(String)),
);

test('a step that ends before its turn lets the next go only at its turn', () => {
  const walk = new GraphWalk({ a: {}, b: { needs: ['a'] }, c: { needs: ['b'] } }, {}, new Set(['a', 'b']));
  expect([walk.start(), walk.end('b', 'succeeded'), walk.end('a', 'failed')]).toEqual([[], [], [['c', 'run']]]);
});
