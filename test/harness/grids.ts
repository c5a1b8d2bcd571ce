// Grids of any size, for the tests of how one is drawn.
const DAY_MS = 86_400_000;

export const HOSTILE = `</title><img src=x onerror="document.title='taken'"> & 'a' \u001b[31m`;

/** Each step needs up to two earlier ones. The second step fails on the columns in `failing`. */
export function gridOf({ dates, steps, failing = [], everyMs = DAY_MS, cause = 'ValueError: no such day' }) {
  const names = Array.from({ length: steps }, (_, row) => `step_${row}`);
  const dateOf = (column) => {
    const date = Date.parse('2023-01-01T02:00:00Z') + column * everyMs;
    const logicalDate = new Date(date).toISOString();
    const isFailed = failing.includes(column);
    const stepOf = (row) => {
      if (isFailed && row > 1) return { status: 'upstream_failed', attempts: 0 };
      const startedAt = new Date(date + row * 60_000).toISOString();
      const ran = { attempts: 1, startedAt, durationMs: 30_000 + column * 60 + ((column * (row + 7)) % 11) * 700 };
      return isFailed && row === 1 ? { ...ran, status: 'failed', cause } : { ...ran, status: 'succeeded' };
    };
    const status = isFailed ? 'failed' : 'succeeded';
    const run = {
      id: `sales@${logicalDate.replace('.000', '')}`,
      executionId: `00000000-0000-0000-0000-${String(column).padStart(12, '0')}`,
      pipeline: 'sales',
      status,
      logicalDate,
      startedAt: logicalDate,
      endedAt: new Date(date + (isFailed ? 2 : steps) * 60_000).toISOString(),
      ...(isFailed && { failedSteps: [{ step: names[1], cause }] }),
    };
    const cells = Object.fromEntries(names.map((name, row) => [name, stepOf(row)]));
    return { logicalDate, day: logicalDate.slice(0, 10), status, run, steps: cells, otherRuns: [] };
  };
  const needsOf = (row) =>
    [...new Set([row >> 1, row % 7 ? row >> 1 : row - 3])].filter((need) => need >= 0 && need < row);
  return {
    pipeline: 'sales',
    steps: names.map((name, row) => ({ name, needs: needsOf(row).map((need) => names[need]) })),
    dates: Array.from({ length: dates }, (_, column) => dateOf(column)),
  };
}
