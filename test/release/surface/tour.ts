// Uses each command that has --json once or more, and notes the shape of all that a program could read meanwhile.
import { hookServer } from '../../harness/operations.js';
import { freePort } from '../../harness/process.js';
import { until } from '../../harness/scenario.js';
import { factsOfJson } from './facts.js';

const defaults = { target: 'main' };

async function withoutServer(s, note) {
  await note('init', ['init', 'new']);
  await note('image', ['image', 'new']);
  await note('validate', ['validate', 'pipeline.yaml']);
  await note('validate, invalid', [
    'validate',
    s.write('bad.yaml', { name: 'bad', defaults, steps: { a: { retrys: 1 } } }),
  ]);
  await note('plan', ['plan', 'pipeline.yaml']);
  await note('graph', ['graph', 'pipeline.yaml']);
  await note('schedule next', ['schedule', 'next', 'dated.yaml']);
}

async function runs(s, note) {
  const { id } = await note('run', ['run', 'pipeline.yaml']);
  await note('logs', ['logs', id, 'good']);
  await until('the run to be listed', async () => (await s.client.list({ pipeline: s.name }))[0]?.endedAt);
  await note('list', ['list', '--pipeline', s.name, '--limit', '1']);
  await note('rerun', ['rerun', id]);

  const run = await s.run(
    {
      job: s.step('echo up; await go'),
      next: s.step('touch "$SHARED/next"; await never', { needs: 'job' }),
    },
    defaults,
  );
  await s.stepWhere(run, ({ lastLine }) => lastLine);
  await note('status', ['status', run.id]);
  // Only a job that is seen to run, and then ends, is timed.
  s.write('go');
  await until('the next job', () => s.has('next'));
  await note('cancel', ['cancel', run.id]);
}

async function calendar(s, note) {
  const backfill = ['backfill', 'dated.yaml', '--from', '2024-02-29', '--to', '2024-02-29'];
  await note('backfill', backfill);
  await note('backfill --dry-run', [...backfill, '--dry-run']);
  await note('schedule apply', ['schedule', 'apply', 'dated.yaml']);
  const isOurs = ({ name }) => name === `${s.name}-dated`;
  await until('the schedule to be listed', async () => (await s.client.schedules.list()).some(isOurs));
  await note('schedule list', ['schedule', 'list'], (all) => all.filter(isOurs));
  for (const action of ['pause', 'resume', 'trigger', 'delete'])
    await note(`schedule ${action}`, ['schedule', action, `${s.name}-dated`]);
}

async function orphan(s) {
  const count = s.ledger.length + 1;
  const run = await s.runJob('await never', defaults);
  await s.started(count);
  await (await s.guardOf(run.id)).terminate();
  await s.temporal.workflow.getHandle(run.id).terminate();
}

/** Each metric with the labels that are Sparkwright's own. */
const factsOfMetrics = (page) =>
  [...page.matchAll(/^(sparkwright_\w+)\{(.*)\}/gm)].flatMap(([, name, labels]) =>
    labels.match(/\b(target|outcome)="\w+"/g).map((label) => `metric ${name} has ${label}`),
  );

export async function factsOfTour(s) {
  const facts = [];
  async function note(name, args, choose = (all) => all) {
    const { code, json } = await s.cli([...args, '--json']);
    facts.push(`${name}: exits with ${code}`, ...factsOfJson(name, choose(json)));
    return json;
  }

  const hook = await hookServer(s);
  const down = { type: 'docker', host: `unix://${s.path('absent.sock')}`, image: 'none' };
  s.configure({
    sweepInterval: '0s',
    targets: { down },
    channels: { ops: { type: 'webhook', url: hook.url } },
  });
  const steps = {
    good: s.step(`echo '::output::{"rows": 6}'`),
    each: s.step('true', { forEach: [1] }),
    empty: s.step('exit 99', { skipOnExitCode: 99 }),
    bad: s.step('echo why; exit 3', { needs: ['good', 'each'] }),
    after: s.step('true', { needs: 'bad' }),
  };
  s.pipeline(steps, { name: s.name, defaults, owner: 'data', alerts: { failure: 'ops' } });
  s.write('dated.yaml', { name: `${s.name}-dated`, schedule: '0 0 29 2 *', defaults, steps: { job: s.step('true') } });
  const [http, metrics] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const env = { SPARKWRIGHT_HTTP: http, SPARKWRIGHT_METRICS: metrics, SPARKWRIGHT_LOG_FORMAT: 'json' };
  const [worker] = await Promise.all([s.worker({ env }), withoutServer(s, note)]);

  await runs(s, note);
  await orphan(s);
  await note('sweep', ['sweep']);
  await Promise.all([calendar(s, note), note('doctor', ['doctor'])]);
  const stuck = await s.runJob('true', { target: 'down' });
  await s.stepWhere(stuck, ({ detail }) => detail?.includes('absent.sock'));

  facts.push(...factsOfJson('webhook', await until('an alert', () => hook.taken[0])));
  for (const url of [`${http}/healthz`, `${http}/readyz`, `${metrics}/metrics`]) {
    const response = await fetch(`http://${url}`);
    facts.push(`GET /${url.split('/')[1]} answers ${response.status}`, ...factsOfMetrics(await response.text()));
  }
  const line = worker.stderr.split('\n').find((text) => text.includes('"cause":"exit code 3"'));
  const { time, level, message, run, step, attempt, job, target, outcome, cause } = JSON.parse(line);
  const documented = { time, level, message, run, step, attempt, job, target, outcome, cause };
  return [...new Set([...facts, ...factsOfJson("worker's log", documented)])].sort();
}
