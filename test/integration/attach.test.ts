// `attach` steps, on each real service. Another run, whose deployment the attaching worker never sweeps, starts the jobs.
import { describe } from 'vitest';
import { standaloneTarget } from '../harness/clusters/standalone.js';
import { applicationsOf, yarnTarget } from '../harness/clusters/yarn.js';
import { dataprocTarget, serverlessTarget } from '../harness/dataproc/targets.js';
import { BUSYBOX, docker } from '../harness/docker.js';
import { apply, kube, NAMESPACE, pathOf } from '../harness/kubernetes/kube.js';
import { kubernetesTarget, operatorTarget } from '../harness/kubernetes/targets.js';
import { testOn, until } from '../harness/scenario.js';
import { causeOf } from '../harness/sql-probe.js';
import { dockerTarget } from '../harness/targets.js';

const byKey = async (_s, key) => key;
const byTag = async (s, key) =>
  (await applicationsOf(s)).find(({ applicationTags }) => applicationTags.includes(key)).id;
const byRecord = (s, key) => until("the driver's id", () => s.read(`shared/drivers-v1/keys/${key}/driver`));

const KINDS = [
  [yarnTarget, byTag],
  [standaloneTarget, byRecord],
  [dockerTarget, byKey],
  [kubernetesTarget, byKey],
  [operatorTarget, byKey],
  [dataprocTarget, byKey],
  [serverlessTarget, byKey],
];

/** Starts jobs, and then leaves them with no run, as if something else had. */
async function startOthers(s, scripts, idOf) {
  const run = await s.run(Object.fromEntries(Object.entries(scripts).map(([name, script]) => [name, s.step(script)])));
  await s.started(Object.keys(scripts).length);
  const { steps } = await run.status();
  await (await s.guardOf(run.id)).terminate();
  await s.temporal.workflow.getHandle(run.id).terminate();
  const jobs = {};
  for (const [name, { jobId }] of Object.entries(steps)) jobs[name] = { key: jobId, id: await idOf(s, jobId) };
  return jobs;
}

for (const [target, idOf] of KINDS) {
  testOn(target).concurrent(
    `on ${target.name}, it gives a job's result, and stops one only if told to`,
    async ({ s, expect }) => {
      await s.worker();
      const scripts = {
        good: `await go; echo '::output::{"rows": 4}'`,
        bad: 'await go; echo "KeyError: 42"; exit 3',
        left: 'echo up; await never',
        stopped: 'echo up; await never',
      };
      const { good, bad, left, stopped } = await startOthers(s, scripts, idOf);
      const watching = await s.run(
        { good: { attach: '{{ params.id }}', outputs: ['rows'] }, bad: { attach: { id: bad.id, stop: true } } },
        { params: { id: good.id }, pipeline: { params: { id: null } } },
      );
      const cancelled = await s.run({ left: { attach: left.id }, stopped: { attach: { id: stopped.id, stop: true } } });
      for (const name of ['left', 'stopped'])
        await s.stepWhere(cancelled, ({ links, lastLine }) => links ?? lastLine, name);
      s.write('go');
      await cancelled.cancel();

      const { steps } = await watching.result();
      expect(steps.good).toMatchObject({ status: 'succeeded', outputs: { rows: 4 } });
      expect(causeOf(steps.bad)).toContain('Step "bad" failed: KeyError: 42');
      expect(await s.logs(watching, 'good')).toEqual(['::output::{"rows": 4}']);
      expect((await cancelled.result()).status).toBe('cancelled');
      for (const run of [watching, cancelled]) await (await s.guardOf(run.id)).result();
      expect(await s.target.running(s)).toEqual([left.key]);
      if ([dockerTarget, kubernetesTarget, operatorTarget].includes(target))
        expect(await s.target.existing(s)).toEqual(expect.arrayContaining([good.key, bad.key, left.key]));
    },
  );
}

describe.concurrent('attach', () => {
  const onDocker = testOn(dockerTarget);
  const container = (s, name, script, more = {}) =>
    docker().createContainer({
      name,
      Image: BUSYBOX,
      Cmd: ['sh', '-c', script],
      Labels: { 'sparkwright.deployment': s.name },
      ...more,
    });

  onDocker('waits for a container to appear, reads its terminal, and deletes it if told to', async ({ s, expect }) => {
    s.useClock();
    await s.worker();
    const run = await s.run({
      job: { attach: { id: s.name, delete: true }, startTimeout: '1d' },
      never: { attach: `${s.name}-absent`, startTimeout: '1h' },
    });
    await s.stepWhere(run, ({ detail }) => detail?.includes(`the engine has no container ${s.name}`));
    await (await container(s, s.name, `echo one; echo '::output::{"n": 1}'`, { Tty: true })).start();
    await s.stepWhere(run, ({ detail }) => detail?.includes('the engine has no container'), 'never');
    await s.skip('1h');
    const { steps } = await run.result();
    expect(steps.job).toMatchObject({ status: 'succeeded', outputs: { n: 1 } });
    expect(causeOf(steps.never)).toBe(
      `Step "never" failed: the job did not start within 1h: the engine has no container ${s.name}-absent`,
    );
    await s.nothingLeft();
    expect(await s.logs(run)).toEqual(['one', '::output::{"n": 1}']);
  });

  onDocker('leaves a job after a timeout and after a terminate, unless told to stop it', async ({ s, expect }) => {
    const [left, stopped] = [`${s.name}-left`, `${s.name}-stopped`];
    s.useClock();
    await s.worker();
    for (const name of [left, stopped])
      await (await container(s, name, 'echo up; sleep 600', { StopTimeout: 0 })).start();
    const late = await s.run({ job: { attach: { id: left, delete: true }, timeout: '1h' } });
    await s.stepWhere(late, ({ lastLine }) => lastLine === 'up');
    await s.skip('1h');
    expect(causeOf((await late.result()).steps.job)).toBe(
      'Step "job" failed: timed out after 1h; the job is left running',
    );

    const run = await s.run({ left: { attach: left }, job: { attach: { id: stopped, stop: true } } });
    for (const name of ['left', 'job']) await s.stepWhere(run, ({ lastLine }) => lastLine === 'up', name);
    await s.temporal.workflow.getHandle(run.id).terminate();
    expect(await (await s.guardOf(run.id)).result()).toMatchObject({ left: [] });
    expect(await s.target.running(s)).toEqual([left]);
  });

  testOn(kubernetesTarget)(
    'waits for the container that is named, through the restarts of its pod',
    async ({ s, expect }) => {
      const volumeMounts = [{ name: 'shared', mountPath: '/shared' }];
      const shell = (name, script) => ({
        name,
        image: BUSYBOX,
        imagePullPolicy: 'IfNotPresent',
        command: ['sh', '-c', script],
        volumeMounts,
      });
      await s.worker();
      await apply({
        apiVersion: 'v1',
        kind: 'Pod',
        metadata: { name: s.name, namespace: NAMESPACE, labels: { 'sparkwright.deployment': s.name } },
        spec: {
          restartPolicy: 'OnFailure',
          terminationGracePeriodSeconds: 0,
          volumes: [{ name: 'shared', hostPath: { path: s.dir } }],
          containers: [
            shell('proxy', 'sleep 600'),
            shell('main', 'echo try >>/shared/tries; [ "$(wc -l </shared/tries)" -gt 1 ]'),
          ],
        },
      });
      const run = await s.run({
        job: { attach: { id: s.name, container: 'main' } },
        typo: { attach: { id: s.name, container: 'mian' } },
      });
      const { steps } = await run.result();
      expect([steps.job.status, s.lines('tries').length]).toEqual(['succeeded', 2]);
      expect(causeOf(steps.typo)).toContain('"main"');
      expect((await kube('GET', `${pathOf('pods')}/${s.name}`)).status.phase).toBe('Running');
    },
  );

  testOn(yarnTarget)('finds a YARN application by a tag', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({
      other: s.step(`echo '::output::{"rows": 5}'`, { spark: { conf: { 'spark.yarn.tags': `Nightly-${s.name}` } } }),
      job: { attach: `tag:Nightly-${s.name}`, startTimeout: '5m' },
    });
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', outputs: { rows: 5 } });
  });
});
