import { afterAll, describe, expect, test } from 'vitest';
import { table } from '../../src/cli/display/output.js';
import { sourceOf } from '../../src/project/pipeline-source.js';
import { reviewRun } from '../../src/project/review.js';
import { LIMITS } from '../../src/base/limits.js';
import { Folder } from '../harness/folder.js';

const folder = new Folder();
afterAll(() => folder.remove());

const JOB = { container: { image: 'job' } };
const stepsOf = (count, step) =>
  Object.fromEntries(
    Array.from({ length: count }, (_item, n) => [`s${n}`, typeof step === 'function' ? step(n) : step]),
  );
const review = async (pipeline) => reviewRun(await sourceOf({ name: 'test', ...pipeline }, folder.dir), {});

test('a table has room for the dates of the longest backfill', () => {
  const rows = Array.from({ length: LIMITS.backfillDates }, (_item, n) => [`${n}`, 'run']);
  expect(table(rows)[0]).toBe('0       run');
});

describe("a step's items", () => {
  const params = { big: 'x'.repeat(120_000) };
  const many = Array(9000).fill('a{{ params.big }}');

  test.each([
    ['many', many],
    ['one with many parts', [many]],
  ])('are refused before they fill the memory: %s', async (_name, forEach) => {
    await expect(review({ params, steps: { job: { ...JOB, forEach } } })).rejects.toThrow('over the limit of 1 MiB');
  });

  test('can take 1 MiB, and no byte more', async () => {
    const taking = (bytes) => review({ steps: { job: { ...JOB, forEach: ['x'.repeat(bytes - '["",1]'.length), 1] } } });
    expect((await taking(LIMITS.gatheredBytes)).warnings).toEqual([]);
    await expect(taking(LIMITS.gatheredBytes + 1)).rejects.toThrow('over the limit of 1 MiB');
  });
});

describe('nested pipelines', () => {
  /** Each level has `width` files, and each file runs all of those on the next. */
  function nest(prefix, levels, width) {
    const stepsOn = (level) =>
      level === levels ? { job: JOB } : stepsOf(width, (n) => ({ pipeline: `${prefix}-${level + 1}-${n}.json` }));
    for (let level = 1; level <= levels; level++)
      for (let n = 0; n < width; n++)
        folder.write(`${prefix}-${level}-${n}.json`, { name: 'child', steps: stepsOn(level) });
    return { steps: stepsOn(0) };
  }

  test('that multiply beyond a payload are refused', async () => {
    await expect(review(nest('wide', LIMITS.nesting, 20))).rejects.toThrow(
      'each counted once for every step that leads to it',
    );
  });

  test('can go as deep as the limit, and no deeper', async () => {
    expect((await review(nest('deep', LIMITS.nesting, 2))).warnings).toEqual([]);
    await expect(review(nest('deeper', LIMITS.nesting + 1, 2))).rejects.toThrow('can nest only 5 deep');
  });
});

describe("a run's history", () => {
  const defaults = { sql: `SELECT '${'x'.repeat(60_000)}'` };

  test('that must overflow is an error', async () => {
    await expect(review({ defaults, steps: stepsOf(1000, {}) })).rejects.toThrow(
      /these steps put 57\.\d MiB in the run's history, and Temporal ends a run at 50 MiB/,
    );
  });

  test('that overflows only on one branch is a warning', async () => {
    const steps = { gate: { ...JOB, skipOnExitCode: 99 }, ...stepsOf(1000, { needs: 'gate' }) };
    expect((await review({ defaults, steps })).warnings).toEqual([expect.stringContaining('ends a run at 50 MiB')]);
  });

  test('that retries can overflow is a warning', async () => {
    const { warnings } = await review({ steps: stepsOf(LIMITS.steps, { ...JOB, retries: LIMITS.retries }) });
    expect(warnings).toEqual([expect.stringMatching(/can reach 4030000 events, and Temporal ends a run at 51200/)]);
  });

  test('counts the failures that the UI shows, which are none above 1,000 steps', async () => {
    const warningOf = async (count) => (await review({ steps: stepsOf(count, { ...JOB, retries: 5 }) })).warnings[0];
    expect(await warningOf(1000)).toContain(`${1000 * 115 + 200 * 6} events`);
    expect(await warningOf(1001)).toContain(`${1001 * 115} events`);
  });

  test('counts the files that each pipeline step hands on', async () => {
    folder.write('job.py', '#'.repeat(500_000));
    folder.write('shipping.json', { name: 'child', steps: { job: { spark: { application: 'job.py' } } } });
    const { warnings } = await review({ steps: stepsOf(100, { pipeline: 'shipping.json' }) });
    expect(warnings).toEqual([expect.stringContaining('ends a run at 50 MiB')]);
  });

  test('has room for the most steps, the most in pools, and the most items with the most retries', async () => {
    const pooled = stepsOf(LIMITS.steps, (n) => ({ ...JOB, ...(n < LIMITS.pooledSteps && { pool: 'db' }) }));
    const each = { job: { ...JOB, retries: LIMITS.retries, forEach: [...Array(LIMITS.items).keys()] } };
    for (const steps of [pooled, each]) expect((await review({ steps })).warnings).toEqual([]);
  });
});
