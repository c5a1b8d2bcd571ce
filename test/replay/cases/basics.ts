// Runs with retries, deadlines, interruptions, a pool, a schedule and alerts, each with all that shared its task queue.
import { expect } from 'vitest';
import { closed, hookServer, lengthenHistory } from '../../harness/operations.js';
import { captureRun, familyOf } from '../capture.js';

const BEGINNINGS = {
  'v1-branches-and-retry': (s) =>
    s.run({
      flaky: s.step(`[ -e "$SHARED/once" ] || { touch "$SHARED/once"; exit 1; }; echo '::output::{"n": 1}'`, {
        retries: 1,
        retryDelay: '100ms',
        timeout: '1h',
      }),
      empty: s.step('exit 99', { skipOnExitCode: 99 }),
      passedOver: s.step('true', { needs: ['empty'] }),
      last: s.step('true', {
        needs: ['flaky', 'passedOver'],
        when: 'none_failed',
        spark: { args: ['{{ steps.flaky.outputs.n }}'] },
      }),
    }),
  'v1-timeout': (s) =>
    s.run({ slow: s.step('await never', { timeout: '2s' }), next: s.step('true', { needs: ['slow'] }) }),
  'v1-start-timeout': (s) => {
    s.fault('site.before', 'fail');
    return s.runJob('true', { startTimeout: '2s' });
  },
  'v1-invalid-input': (s) => s.runJob('true', { target: 'absent' }),
  'v1-operations': async (s) => {
    s.write('child.yaml', { name: 'child', steps: { inner: { spark: { application: s.write('inner.sh') } } } });
    const steps = {
      each: s.step('true', { forEach: [1, 2], pool: 'db' }),
      child: { needs: 'each', pipeline: 'child.yaml' },
      wait: { needs: 'child', waitFor: 'child' },
      flaky: s.step('false', { needs: 'wait', pool: 'db', retries: 1, retryDelay: '0s' }),
    };
    const schedule = { cron: '@daily', start: '2024-03-01', end: '2024-03-01', catchup: true };
    const alerts = { retry: 'ops', failure: 'ops', late: 'ops', lateAfter: '3650d' };
    await s.client.schedules.apply(s.pipeline(steps, { schedule, alerts, maxParallel: 2 }));
    await closed(s, 'sparkwright/schedule/test-2024-03-01T00:00:00Z');
    await (await s.client.backfill(s.path('child.yaml'), { from: '2024-03-02', to: '2024-03-03' })).result();
    return { id: 'test@2024-03-01T00:00:00Z' };
  },
  'v1-forever': async (s) => {
    const script = '[ $(wc -l <"$SHARED/ledger") -lt 3 ] || await never; exit 1';
    const run = await s.runJob(script, { forever: true, retryDelay: '100ms', pool: 'db' });
    await s.started(3);
    await run.cancel();
    return run;
  },
  // Recorded without the patch `short-history`, and with it.
  'v1-busy-pool': busyPool,
  'v1-busy-pool-continued': busyPool,
  'v1-cancelled': (s) => interrupted(s, 'cancel'),
  'v1-terminated': (s) => interrupted(s, 'terminate'),
};

async function interrupted(s, action) {
  const run = await s.run({ job: s.step('await never'), next: s.step('true', { needs: ['job'] }) });
  await s.started();
  await s.temporal.workflow.getHandle(run.id)[action]();
  return run;
}

async function busyPool(s) {
  const run = await s.runJob('await go', { pool: 'db' });
  await s.started();
  const pool = s.temporal.workflow.getHandle(`sparkwright/pool/${s.name}/db`);
  const { workflowId, runId } = await pool.describe();
  await lengthenHistory(pool, 6);
  s.write('go');
  return { id: run.id, firstExecutions: { [workflowId]: runId } };
}

async function record(s, begin) {
  s.configure({ pools: { db: 1 }, channels: { ops: { type: 'webhook', url: (await hookServer(s)).url } } });
  await s.worker({ faulty: true });
  const { id, firstExecutions } = await begin(s);
  const { report, executions } = await captureRun(s, { id });
  for await (const { workflowId } of s.temporal.workflow.list({ query: `TaskQueue = '${s.name}'` })) {
    const isNew = (execution) => !executions.some((known) => known.workflowId === execution.workflowId);
    executions.push(...(await familyOf(s, workflowId, firstExecutions?.[workflowId])).filter(isNew));
  }
  return { report, executions };
}

const check = ({ report }) => expect(report.endedAt).toBeDefined();

export const BASICS = Object.fromEntries(
  Object.entries(BEGINNINGS).map(([name, begin]) => [name, { record: (s) => record(s, begin), check }]),
);
