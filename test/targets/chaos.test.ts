// A short run of `npm run chaos`.
import { expect, test } from 'vitest';
import { violations } from '../chaos/checker.js';
import { storm } from '../chaos/storm.js';

test('a seed breaks no guarantee', { timeout: 900_000 }, () =>
  storm({ seed: 1, jobs: 60, faults: 12 }, (facts) => {
    expect(violations(facts)).toEqual([]);
    expect(facts.runs.some(({ report }) => report.actions)).toBe(true);
    expect(facts.tally.jobs).toBeGreaterThanOrEqual(60);
    expect(facts.tally.faults).toBeGreaterThanOrEqual(12);
  }),
);
