// What both types of target on Kubernetes do when the API server misbehaves, refuses or makes a job wait.
import { json } from 'node:stream/consumers';
import { describe } from 'vitest';
import { abandonsOutOfReach } from '../contract/abandon.js';
import { behindProxy, ownNamespace, status, writeKubeconfig } from '../harness/kubernetes/fixtures.js';
import { apply, cluster, kube, NAMESPACE, pathOf } from '../harness/kubernetes/kube.js';
import { kubernetesTarget, objectsOf, operatorTarget } from '../harness/kubernetes/targets.js';
import { answer, loseReply } from '../harness/proxy.js';
import { testOn, until } from '../harness/scenario.js';

const errorOf = async (run) => (await run.result()).steps.job.error.message;

for (const [target, kind] of [
  [kubernetesTarget, 'pods'],
  [operatorTarget, 'sparkapplications'],
]) {
  const test = testOn(target);
  const CREATE = new RegExp(`^POST .*/${kind}\\?`);

  describe.concurrent(target.name, () => {
    test('429, a conflict, 503 and lost replies only delay, and spend no retry', async ({ s, expect }) => {
      const proxy = await behindProxy(s, { secrets: { key: { env: 'KEY' } } });
      const times = [];
      const throttle = (exchange) => {
        times.push(Date.now());
        exchange.response.setHeader('Retry-After', '2');
        answer(429, status(429, 'TooManyRequests', 'slow down'))(exchange);
      };
      const rules = [
        proxy.on(CREATE, throttle, 2),
        proxy.on(CREATE, answer(409, status(409, 'Conflict', 'Operation cannot be fulfilled on resourcequotas'))),
        proxy.on(CREATE, answer(503, status(503, 'ServiceUnavailable', 'restarting'))),
        ...[CREATE, /^POST .*configmaps/, /^POST .*secrets/, /^DELETE/].map((pattern) => proxy.on(pattern, loseReply)),
        // An application is started by its Secret, and never patched.
        ...(kind === 'pods' ? [proxy.on(/^PATCH/, loseReply)] : []),
        proxy.on(/\/log\?/, answer(500, status(500, 'InternalError', 'no route to the node'))),
      ];
      await s.worker({ env: { KEY: 'swordfish' } });
      const run = await s.runJob(`echo '::output::{"n": 1}'`, { env: { KEY: { secret: 'key' } } });
      expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { n: 1 } });
      await s.nothingLeft();
      expect(s.ledger).toHaveLength(1);
      expect(rules.filter(({ hits, times }) => hits < times)).toEqual([]);
      expect(times[1] - times[0]).toBeGreaterThanOrEqual(1990);
    });

    test('a watch that ends with 410 or is dropped is opened again', async ({ s, expect }) => {
      // No list would come in time, so only a new watch can tell of the job's end.
      const proxy = await behindProxy(s, { pollInterval: '1h' });
      const gone = status(410, 'Expired', 'too old resource version');
      const WATCH = /\/pods\?.*watch=true/;
      proxy.on(WATCH, answer(410, gone));
      proxy.on(WATCH, answer(200, { type: 'ERROR', object: gone }));
      proxy.on(WATCH, ({ response }) => response.writeHead(200).write('{"type": "MODI', () => response.destroy()));
      await s.worker();
      const run = await s.runJob('await go');
      await s.started();
      await until('a fourth watch', () => proxy.seen.filter(({ line }) => WATCH.test(line)).length > 3);
      s.write('go');
      expect((await run.result()).status).toBe('succeeded');
    });

    test('with watches that say nothing, the list finds the end', async ({ s, expect }) => {
      const proxy = await behindProxy(s);
      const silence = proxy.on(/watch=true/, ({ response }) => response.writeHead(200).flushHeaders(), Infinity);
      await s.worker();
      const run = await s.runJob('echo up; await go; exit 4');
      await s.stepWhere(run, (step) => step.lastLine === 'up');
      s.write('go');
      expect([(await run.result()).steps.job.exitCode, silence.hits > 0]).toEqual([4, true]);
    });

    for (const source of ['plug-in', 'file']) {
      test(`a token from a ${source} that expires mid-job is renewed, every time`, async ({ s, expect }) => {
        const credential = '{"status": {"token": "%s", "expirationTimestamp": "2999-01-01T00:00:00Z"}}';
        s.write('plug-in', `#!/bin/sh\nprintf '${credential}' "$(cat "$1")"`, 0o755);
        const user =
          source === 'file' ? { tokenFile: 'token' } : { exec: { command: './plug-in', args: [s.path('token')] } };
        const proxy = await behindProxy(s, { user });
        s.write('token', 'first');
        const guard = async (exchange) =>
          exchange.request.headers.authorization === `Bearer ${s.read('token')}`
            ? exchange.relay(await exchange.forward())
            : answer(401, status(401, 'Unauthorized', 'Unauthorized'))(exchange);
        proxy.on(/./, guard, Infinity);
        await s.worker();
        const run = await s.runJob('await second; echo second; await third; echo third; await go');
        await s.started();
        for (const token of ['second', 'third']) {
          s.write('token', token);
          s.write(token);
          await s.stepWhere(run, (step) => step.lastLine === token);
        }
        s.write('go');
        expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
      });
    }

    test('a worker that dies half-way through creating a job leaves nothing, and nothing runs', async ({
      s,
      expect,
    }) => {
      s.takeOverSoon();
      const proxy = await behindProxy(s, { secrets: { key: { env: 'KEY' } } });
      const held = proxy.on(/^POST .*secrets/, () => undefined);
      const worker = await s.worker({ env: { KEY: 'swordfish' } });
      const run = await s.runJob('true', { env: { KEY: { secret: 'key' } } });
      await until('the Secret', () => held.hits);
      await worker.stop('SIGKILL');
      expect(await objectsOf(s, 'configmaps')).toHaveLength(1);
      await s.temporal.workflow.getHandle(run.id).terminate();
      await s.worker({ env: { KEY: 'swordfish' } });
      await s.nothingLeft();
      expect(s.ledger).toEqual([]);
    });

    test('a create that arrives after its job is over starts nothing', async ({ s, expect }) => {
      s.takeOverSoon();
      const proxy = await behindProxy(s);
      let letThrough;
      const late = new Promise((resolve) => (letThrough = resolve));
      let created;
      const held = proxy.on(CREATE, async (exchange) => {
        const body = await json(exchange.request);
        await late;
        created = await kube('POST', exchange.request.url, body);
        answer(201, created)(exchange);
      });
      s.fault('blind');
      const stalled = await s.worker({ willStall: true });
      const run = await s.runJob('true');
      await until('the create', () => held.hits);
      stalled.signal('SIGSTOP');
      await s.worker();
      expect((await run.result()).status).toBe('succeeded');
      await s.nothingLeft();

      letThrough();
      await until('the late create', () => created);
      stalled.signal('SIGCONT');
      await s.reached('submit.returned');
      expect((await s.cli(['sweep'])).code).toBe(0);
      await s.nothingLeft();
      expect(s.ledger).toHaveLength(1);
    });

    abandonsOutOfReach(test, behindProxy);

    test('an unschedulable job says so, and past startTimeout is deleted before the step fails', async ({
      s,
      expect,
    }) => {
      s.useClock();
      await s.worker();
      const fields = { kubernetes: { nodeSelector: { disk: 'none' } } };
      const [patient, hasty] = [
        await s.runJob('true', fields),
        await s.runJob('true', { ...fields, startTimeout: '1h' }),
      ];
      for (const run of [patient, hasty])
        await s.stepWhere(run, (step) => /unschedulable: .*didn't match Pod's node/.test(step.detail));
      await patient.cancel();
      await patient.result();
      await s.skip('1h');
      expect(await errorOf(hasty)).toMatch(/did not start within 1h: the pod is unschedulable: 0\/1 nodes/);
      expect(await objectsOf(s, 'pods')).toEqual([]);
    });

    test('a full quota only delays', async ({ s, expect }) => {
      await ownNamespace(s);
      const quota = (limit) =>
        apply({
          apiVersion: 'v1',
          kind: 'ResourceQuota',
          metadata: { name: 'small', namespace: s.name },
          spec: { hard: { pods: limit } },
        });
      await quota('0');
      await s.worker();
      const run = await s.runJob('true');
      await s.stepWhere(run, (step) => /waiting for quota: .*exceeded quota: small/.test(step.detail));
      await quota('1');
      expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
    });

    test('a denied permission fails at once, and doctor names each that is missing', async ({ s, expect }) => {
      await ownNamespace(s);
      const metadata = { name: 'reader', namespace: s.name };
      const rbac = 'rbac.authorization.k8s.io';
      const rules = [{ apiGroups: ['*'], resources: ['*'], verbs: ['get', 'list', 'watch'] }];
      await apply({ apiVersion: 'v1', kind: 'ServiceAccount', metadata });
      await apply({ apiVersion: `${rbac}/v1`, kind: 'Role', metadata, rules });
      const binding = {
        roleRef: { apiGroup: rbac, kind: 'Role', name: 'reader' },
        subjects: [{ kind: 'ServiceAccount', ...metadata }],
      };
      await apply({ apiVersion: `${rbac}/v1`, kind: 'RoleBinding', metadata, ...binding });
      const { token } = (await kube('POST', `${pathOf('serviceaccounts', s.name)}/reader/token`, { spec: {} })).status;
      const kubeconfig = writeKubeconfig(
        s,
        { server: cluster().server, 'certificate-authority': cluster().caFile },
        { token },
      );
      s.configure({ target: { kubeconfig, context: 'test' } });
      await s.worker();
      const { job } = (await (await s.runJob('true', { retries: 2 })).result()).steps;
      expect([job.attempts, job.error.message]).toEqual([
        1,
        expect.stringContaining(`cannot create resource "${kind}"`),
      ]);
      const { code, stdout } = await s.cli(['doctor']);
      expect([code, stdout]).toEqual([3, expect.stringMatching(new RegExp(`may not .*create ${kind}`))]);
      expect(stdout).toContain('patch pods, delete pods, create configmaps, create secrets');

      s.configure();
      expect((await s.cli(['doctor'])).stdout).toContain('service account "default" may not create pods');
    });

    test('a missing namespace fails at once', async ({ s, expect }) => {
      s.configure({ target: { namespace: 'nowhere' } });
      await s.worker();
      const { job } = (await (await s.runJob('true', { retries: 2 })).result()).steps;
      expect([job.attempts, job.error.message]).toEqual([1, expect.stringContaining('namespaces "nowhere" not found')]);
    });

    test('a malformed image name fails at once, and a missing Secret is named', async ({ s, expect }) => {
      s.configure({ secrets: { absent: { kubernetes: 'absent', key: 'password' } } });
      await s.worker();
      const waiting = await s.runJob('true', { env: { PASSWORD: { secret: 'absent' } } });
      const conf = { 'spark.kubernetes.container.image': 'Not/An::Image' };
      const { job } = (await (await s.runJob('true', { spark: { conf }, retries: 2 })).result()).steps;
      expect([job.attempts, job.error.message]).toEqual([
        1,
        expect.stringContaining('the image "Not/An::Image" cannot be used'),
      ]);
      await s.stepWhere(waiting, (step) => step.detail?.includes('secret "absent" not found'));
    });

    test("secrets arrive through Secrets, the worker's or the cluster's, and are in no spec", async ({ s, expect }) => {
      await apply({
        apiVersion: 'v1',
        kind: 'Secret',
        metadata: { name: s.name, namespace: NAMESPACE },
        stringData: { word: 'from-cluster' },
      });
      s.configure({ secrets: { own: { env: 'OWN' }, theirs: { kubernetes: s.name, key: 'word' } } });
      await s.worker({ env: { OWN: 'from-worker $(POD_IP) $$' } });
      const env = { A: { secret: 'own' }, B: { secret: 'theirs' }, C: '$(A) $$ $B' };
      const run = await s.runJob('echo "$A|$B|$C|$1" >"$SHARED/seen"; await go', {
        env,
        spark: { args: ['$(A)$$(B)'] },
      });
      await until('the job', () => s.read('seen'));
      expect(s.read('seen')).toBe('from-worker $(POD_IP) $$|from-cluster|$(A) $$ $B|$(A)$$(B)\n');
      const specs = JSON.stringify([await objectsOf(s, 'pods'), await objectsOf(s, 'configmaps')]);
      expect(specs).not.toMatch(/from-worker|from-cluster/);
      s.write('go');
      expect((await run.result()).status).toBe('succeeded');
      await s.nothingLeft();
      expect(await kube('DELETE', `${pathOf('secrets')}/${s.name}`)).toBeDefined();
    });

    test('evictions have a budget of their own, even if the job answers them with exit code 0', async ({
      s,
      expect,
    }) => {
      await s.worker();
      const script = 'trap "exit 0" TERM; echo "$POD_NAME" >>"$SHARED/pods"; await never';
      const run = await s.runJob(script, { disruptionRetries: 1, retries: 1, retryDelay: '0s' });
      for (const index of [0, 1, 2]) {
        const name = await until('a pod', () => s.lines('pods')[index]);
        await s.stepWhere(run, (step) => step.attempts === index + 1 && !step.detail);
        await kube('POST', `${pathOf('pods')}/${name}/eviction`, {
          apiVersion: 'policy/v1',
          kind: 'Eviction',
          metadata: { name },
        });
      }
      expect(await errorOf(run)).toMatch(/^Step "job" failed on attempt 3: the pod was evicted: Eviction API/);
      expect(s.ledger).toHaveLength(3);
    });

    test('a pod that is deleted, or out of memory, says so', async ({ s, expect }) => {
      s.configure({ target: { resources: { limits: { memory: '32Mi' } } } });
      await s.worker();
      const greedy = await s.runJob('exec dd if=/dev/zero of=/dev/null bs=200M count=1');
      const run = await s.runJob('trap "exit 0" TERM; echo "$POD_NAME"; await never');
      const { lastLine } = await s.stepWhere(run, (step) => step.lastLine);
      await kube('DELETE', `${pathOf('pods')}/${lastLine}`);
      expect(await errorOf(run)).toMatch(/^Step "job" failed: the pod was deleted/);
      // The kernel's word can come too late for the runtime, which then reports only the signal.
      expect(await errorOf(greedy)).toMatch(/failed: (out of memory at the limit of 32Mi; )?exit code 137, SIGKILL/);
    });

    test('keepPods keeps a failed pod, without its Secret, and sweep leaves it', async ({ s, expect }) => {
      s.configure({ secrets: { key: { env: 'KEY' } }, target: { keepPods: 'on-failure' } });
      await s.worker({ env: { KEY: 'swordfish' } });
      const env = { KEY: { secret: 'key' } };
      const run = await s.run({ good: s.step('true', { env }), bad: s.step('false', { env }) });
      const { jobId } = (await run.result()).steps.bad;
      await (await s.guardOf(run.id)).result();
      await expect.poll(() => s.target.existing(s)).toEqual([jobId]);
      expect(await objectsOf(s, 'secrets')).toEqual([]);
      expect((await s.cli(['sweep', '--json'])).json.orphans).toEqual([]);
      expect(await objectsOf(s, 'pods')).toHaveLength(1);
    });

    test('names that no label can hold give valid, distinct objects', async ({ s, expect }) => {
      const deployment = `${s.name}-日本`;
      s.configure({ deployment });
      await s.worker();
      const names = ['日本', '中国', '_a_', `${'x'.repeat(99)}1`, `${'x'.repeat(99)}2`];
      const steps = Object.fromEntries(names.map((name) => [name, s.step('true')]));
      const run = await s.run(steps, {
        pipeline: { name: `Ü${'_'.repeat(99)}` },
        id: `${s.name}@2024-01-01T00:00:00Z /é`,
      });
      expect((await run.result()).status).toBe('succeeded');
      expect(new Set(s.ledger).size).toBe(5);
    });
  });
}
