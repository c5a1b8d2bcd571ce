import { describe, expect, test } from 'vitest';
import { Monitor } from '../../src/activities/job/monitor.js';
import { PermanentError } from '../../src/backends/contract/errors.js';

const KEYS = Array.from({ length: 40 }, (_, index) => `job-${index}`);
const PATIENCE = { timeout: 60_000 };

/** `errorFor` gives what a look that has this job in it throws. */
function watchAll(errorFor, onTestFinished) {
  const seen = Object.fromEntries(KEYS.map((key) => [key, []]));
  const calls = [];
  const monitor = new Monitor({
    pollIntervalMs: 20,
    async observe(jobs) {
      calls.push(jobs.length);
      const error = jobs.map(({ key }) => errorFor(key)).find(Boolean);
      if (error) throw error;
      return jobs.map(() => ({ kind: 'running' }));
    },
  });
  for (const key of KEYS) onTestFinished(monitor.watch({ key }, ({ kind }) => seen[key].push(kind)));
  const blind = () => KEYS.filter((key) => seen[key].at(-1) !== 'running');
  return { seen, calls, blind };
}

describe('the monitor', () => {
  test('keeps a refusal to the jobs that are refused, and takes them back', async ({ onTestFinished }) => {
    let refused = ['job-7', 'job-8', 'job-31'];
    const { seen, calls, blind } = watchAll(
      (key) => refused.includes(key) && new PermanentError('403'),
      onTestFinished,
    );
    await expect.poll(() => seen['job-39'].length, PATIENCE).toBeGreaterThan(3);
    expect(KEYS.filter((key) => seen[key].includes('unknown'))).toEqual(refused);
    expect([blind(), calls.includes(37)]).toEqual([refused, true]);
    refused = [];
    await expect.poll(() => [blind(), calls.at(-1)], PATIENCE).toEqual([[], 40]);
  });

  test('finds the one job whose look fails in another way', async ({ onTestFinished }) => {
    const { blind } = watchAll((key) => key === 'job-7' && new Error('500'), onTestFinished);
    await expect.poll(blind, PATIENCE).toEqual(['job-7']);
  });

  test('does not ask about each job during an outage', async ({ onTestFinished }) => {
    const { seen, calls } = watchAll(() => new Error('down'), onTestFinished);
    await expect.poll(() => seen['job-39'].length, PATIENCE).toBeGreaterThan(2);
    expect(calls.length).toBeLessThan(KEYS.length / 2);
  });
});
