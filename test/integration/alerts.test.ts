import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { describe } from 'vitest';
import { hookServer } from '../harness/operations.js';
import { ROOT } from '../harness/process.js';
import { testOn, until } from '../harness/scenario.js';

const test = testOn();
const UI = 'https://temporal.example';
const HOSTILE = '<!channel> <https://evil.example|click> *bold*';

async function withHook(s, { type = 'webhook', statusFor } = {}) {
  const hook = await hookServer(s, statusFor);
  const channel = {
    type,
    url: { secret: 'url' },
    ...(type === 'webhook' && { headers: { Authorization: { secret: 'key' } } }),
  };
  s.configure({ ui: UI, secrets: { url: { env: 'URL' }, key: { env: 'KEY' } }, channels: { ops: channel } });
  hook.worker = await s.worker({ env: { URL: hook.url, KEY: 'swordfish' } });
  return hook;
}
const alerted = (hook, count = 1) => until(`${count} alerts`, () => hook.taken.length >= count && hook.taken);
const ALL = { failure: 'ops', retry: 'ops', success: 'ops' };

describe.concurrent('an alert', () => {
  test('tells of a retry and of a failure at once, with the step, cause, masked log and a link', async ({
    s,
    expect,
  }) => {
    const hook = await withHook(s);
    const failing = s.step('echo "key is $KEY"; exit 3', {
      retries: 1,
      retryDelay: '0s',
      env: { KEY: { secret: 'key' } },
    });
    const run = await s.run(
      { job: failing, slow: s.step('await go') },
      { date: '2024-03-01', pipeline: { owner: 'data', alerts: ALL } },
    );
    const [retry, failure] = (await alerted(hook, 2)).toSorted((a, b) => a.attempt - b.attempt);
    const { runId } = await s.temporal.workflow.getHandle(run.id).describe();
    expect(retry).toMatchObject({ event: 'retry', step: 'job', attempt: 1 });
    expect(failure).toEqual({
      version: 1,
      id: expect.any(String),
      event: 'failure',
      title: 'test for 2024-03-01: step job failed',
      pipeline: 'test',
      owner: 'data',
      run: run.id,
      logicalDate: '2024-03-01T00:00:00.000Z',
      step: 'job',
      attempt: 2,
      cause: 'exit code 3',
      logLines: ['key is ***'],
      link: `${UI}/namespaces/default/workflows/${run.id}/${runId}/history`,
    });
    expect(failure.headers.authorization).toBe('swordfish');
    s.write('go');
    await run.result();
    const guard = await s.guardOf(run.id);
    await guard.result();
    expect(
      (await s.history(guard.workflowId)).filter((event) => event.startChildWorkflowExecutionInitiatedEventAttributes),
    ).toEqual([]);
  });

  test("is repeated until it is taken, holds up no run, and keeps its channel's URL secret", async ({ s, expect }) => {
    const hook = await withHook(s, { statusFor: () => (s.has('up') ? 200 : 503) });
    const run = await s.runJob('true', {}, { pipeline: { alerts: ALL } });
    expect((await run.result()).status).toBe('succeeded');
    await until('a warning', () => hook.worker.stderr.includes('did not take the alert: it answered 503'));
    s.write('up');
    expect(await alerted(hook)).toMatchObject([{ event: 'success', run: run.id }]);
    expect(hook.worker.stderr).not.toContain(hook.url);
  });

  test("for Slack has a job's text only where no markup is read, once for a whole fan-out", async ({ s, expect }) => {
    const hook = await withHook(s, { type: 'slack' });
    await (await s.runJob(`echo '${HOSTILE}'; false`, { forEach: [1, 2] }, { pipeline: { alerts: ALL } })).result();
    const [{ blocks, text: summary }] = await alerted(hook);
    const textsOf = (type) => blocks.flatMap((block) => (block.text.type === type ? [block.text.text] : []));
    expect(textsOf('plain_text')).toEqual([summary, 'exit code 1 (2 items: 2 failed)', HOSTILE]);
    expect(textsOf('mrkdwn')).toEqual([
      expect.stringMatching(/^<https:\/\/temporal\.example\/[^<>|]+\|Open the run>$/),
    ]);
  });

  test('goes by email as plain text, and not in the clear unless the channel says so', async ({ s, expect }) => {
    const mails = [];
    const server = new SMTPServer({
      disabledCommands: ['STARTTLS'],
      allowInsecureAuth: true,
      disableReverseLookup: true,
      onAuth: ({ username, password }, _session, done) => done(null, { user: `${username}:${password}` }),
      onData: (stream, { user, envelope }, done) =>
        text(stream).then(
          (body) => mails.push({ user, to: envelope.rcptTo.map(({ address }) => address), body }) && done(),
        ),
    }).on('error', () => undefined);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    s.cleanUps.push(() => server.close());
    const mail = {
      type: 'email',
      host: '127.0.0.1',
      port: server.server.address().port,
      user: 'me',
      password: { secret: 'key' },
      from: 'a@example.com',
      to: ['b@example.com', 'c@example.com'],
    };
    s.configure({ secrets: { key: { env: 'KEY' } }, channels: { clear: { ...mail, tls: 'none' }, strict: mail } });
    const worker = await s.worker({ env: { KEY: 'swordfish' } });
    await s.runJob(
      `printf '<b>hi</b>\\r\\nBcc: x@example.com\\n.\\n'; false`,
      {},
      { pipeline: { alerts: { failure: ['clear', 'strict'] } } },
    );
    await until(
      'both tries',
      () => mails.length && /channel \W+strict\W+did not take the alert.*STARTTLS/.test(worker.stderr),
    );
    expect(mails).toMatchObject([{ user: 'me:swordfish', to: ['b@example.com', 'c@example.com'] }]);
    const [head, ...body] = mails[0].body.split('\r\n\r\n');
    expect([head, body.join()]).toEqual([
      expect.stringMatching(/Subject: test for .*step job failed[^]*Content-Type: text\/plain/),
      expect.stringContaining('<b>hi</b>'),
    ]);
    expect(head).not.toContain('Bcc');
  });

  test('goes to a function that was given to createWorker, again if that throws', async ({ s, expect }) => {
    s.spawn([`${ROOT}test/harness/alerting-worker.js`]);
    const run = await s.runJob('true', {}, { pipeline: { alerts: { success: 'mine' } } });
    expect(JSON.parse(await until('an alert', () => s.lines('alerts')[0]))).toMatchObject({
      event: 'success',
      run: run.id,
    });
  });
});
