import { describe, expect, test } from 'vitest';
import { pickStep } from '../../src/client/logs/pick-step.js';

const step = (status, fields) => ({ status, attempts: 1, outputs: {}, ...fields });
const pick = (steps) => pickStep({ id: 'sales', steps });
const endedAt = (hour) => ({ endedAt: `2024-03-04T0${hour}:00:00.000Z` });

describe('with no step named, the log is that of', () => {
  test('the step that failed first, even while another runs', () => {
    const steps = { a: step('running'), b: step('failed', endedAt(5)), c: step('failed', endedAt(3)) };
    expect(pick(steps)).toBe('c');
  });

  test('the item that failed, in a step that has ended or not', () => {
    const items = [step('succeeded'), step('failed'), step('running')];
    for (const status of ['running', 'failed'])
      expect(pick({ a: step('succeeded'), each: step(status, { items }) })).toBe('each[1]');
  });

  test('the only step or item that runs, or the only step', () => {
    expect(pick({ a: step('succeeded'), b: step('running'), c: step('pending') })).toBe('b');
    expect(pick({ each: step('running', { items: [step('succeeded'), step('running')] }) })).toBe('each[1]');
    expect(pick({ a: step('succeeded') })).toBe('a');
  });

  test('the only step that a cancel stopped', () => {
    expect(pick({ a: step('succeeded'), b: step('cancelled'), c: step('cancelled', { attempts: 0 }) })).toBe('b');
  });

  test('a step that was cancelled by hand, while another runs', () => {
    expect(pick({ a: step('running'), b: step('cancelled', { cancelled: { by: 'oncall' } }) })).toBe('b');
  });

  test('none, if that would be a guess', () => {
    expect(() => pick({ a: step('succeeded'), b: step('running'), c: step('running') })).toThrow(
      'no step has failed, so name one of b (running), c (running), a (succeeded), as in: sparkwright logs sales b',
    );
    const items = Array.from({ length: 10_000 }, () => step('succeeded'));
    expect(() => pick({ each: step('succeeded', { items }) })).toThrow(
      "each[19] (succeeded) and 9980 more, as in: sparkwright logs sales 'each[0]'",
    );
  });
});
