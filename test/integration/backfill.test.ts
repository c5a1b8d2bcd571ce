import { describe } from 'vitest';
import { closed, datedPipeline, describeOf, forget, ownServer, peakIn, startsIn } from '../harness/operations.js';
import { testOn, until } from '../harness/scenario.js';
import { localTarget } from '../harness/targets.js';

const test = testOn(localTarget, { isBrief: false });
const days = (...numbers) => numbers.map((day) => `2024-03-0${day}`);
const idOf = (s, day) => `${s.name}@2024-03-0${day}T00:00:00Z`;

describe.concurrent('a backfill', () => {
  test('redoes none, the failed or all of the dates that ran, after Temporal has forgotten them too', async ({
    s,
    expect,
  }) => {
    const file = datedPipeline(s, {}, '[ "$1" != 2024-03-02 ] || [ -e "$SHARED/mended" ]');
    const backfill = async (to, ...flags) => {
      s.remove('log');
      const { code, json } = await s.cli([
        'backfill',
        file,
        '--from',
        '2024-03-01',
        '--to',
        to,
        '--max-active',
        '1',
        '--json',
        ...flags,
      ]);
      return { code, json, ran: startsIn(s) };
    };
    await s.worker();
    expect(await backfill('2024-03-03')).toMatchObject({
      code: 1,
      ran: days(1, 2, 3),
      json: { status: 'failed', dates: { total: 3, succeeded: 2, failed: 1 }, failed: [idOf(s, 2)] },
    });
    for (const day of [1, 2]) await forget(s, idOf(s, day));
    await (await s.guardOf(idOf(s, 3))).result();
    s.write('mended');

    const { json: planned, ran } = await backfill('2024-03-04', '--dry-run', '--redo', 'failed');
    expect([ran, planned.map(({ earlier, willRun }) => [earlier, willRun])]).toEqual([
      [],
      [
        ['succeeded', false],
        ['failed', true],
        ['succeeded', false],
        [undefined, true],
      ],
    ]);
    expect(await backfill('2024-03-04')).toMatchObject({
      code: 0,
      ran: days(4),
      json: { dates: { passed: 3, succeeded: 1 } },
    });
    expect(await backfill('2024-03-04', '--redo', 'failed')).toMatchObject({ code: 0, ran: days(2) });
    expect(await backfill('2024-03-04', '--redo', 'all', '--reverse')).toMatchObject({
      code: 0,
      ran: days(4, 3, 2, 1),
    });
  });

  test('outlives its command and its worker, keeps to --max-active, and runs each date once', async ({ s, expect }) => {
    s.takeOverSoon();
    const first = await s.worker();
    const command = s.startCli([
      'backfill',
      datedPipeline(s, {}, 'await go'),
      '--from',
      '2024-03-01',
      '--to',
      '2024-03-06',
      '--max-active',
      '2',
      '--redo',
      'all',
    ]);
    await until('progress', () => command.stderr.includes('0 of 6 dates done: 2 running') && startsIn(s).length === 2);
    expect((await first.stop()).code).toBe(0);
    const second = await s.worker();
    await until('a take-over', () => second.stderr.includes('taken over'));
    await Promise.all([command.stop('SIGKILL'), second.stop('SIGKILL')]);
    s.write('go');
    await s.worker();
    const { code, json } = await s.cli(['status', '--follow', /Backfill (\S+)/.exec(command.stderr)[1], '--json']);
    expect([code, json.dates.succeeded, startsIn(s).sort(), peakIn(s)]).toEqual([0, 6, days(1, 2, 3, 4, 5, 6), 2]);
  });

  test("that is cancelled stops its own runs and starts no more, and leaves another's", async ({ s, expect }) => {
    const file = datedPipeline(s, {}, 'await go');
    await s.worker();
    const other = await s.client.backfill(file, { from: '2024-03-01', to: '2024-03-01' });
    await s.started();
    const backfill = await s.client.backfill(file, { from: '2024-03-01', to: '2024-03-09', maxActive: 3 });
    await s.started(3);
    const { code, json } = await s.cli(['cancel', backfill.id, '--json']);
    expect([code, json]).toMatchObject([0, { status: 'cancelled', dates: { cancelled: 2 }, active: [] }]);
    expect(await s.target.running(s)).toEqual([s.ledger[0]]);
    s.write('go');
    expect([(await other.result()).status, s.ledger.length]).toEqual(['succeeded', 3]);
  });

  test('is refused for a range that is reversed, empty or not due, and starts nothing', async ({ s, expect }) => {
    const file = datedPipeline(s, { schedule: { cron: '@monthly', waitForPrevious: true } });
    for (const [options, cause] of [
      [{ from: '2024-03-02', to: '2024-03-01' }, 'the range is reversed'],
      [{ from: '2024-03-02', to: '2024-03-05' }, '"@monthly" has no date'],
      [{ from: '2999-01-01', to: '2999-03-01' }, 'is due yet'],
      [{ from: 'yesterday', to: '2024-03-01' }, 'is not a date'],
      [{ from: '2024-01-01', to: '2024-03-01', reverse: true }, 'one at a time and in order'],
    ])
      await expect(s.client.backfill(file, options)).rejects.toThrow(cause);
    s.write(`job-${new Date().toISOString().slice(0, 10)}.sh`);
    const dated = s.pipeline({ job: { spark: { application: 'job-{{ ds }}.sh' } } }, { name: s.name });
    await expect(s.client.backfill(dated, { from: '2024-01-01', to: '2024-01-02' })).rejects.toThrow(
      'cannot depend on the date',
    );
    expect(await s.client.list({ pipeline: s.name })).toEqual([]);
  });

  test('its pool and its date book stay within the history limit, however many dates it has', async ({ s, expect }) => {
    // A hundredth of the usual limit, which 120 dates would pass in each of the three.
    await ownServer(s, { 'limit.historyCount.error': 512, 'limit.historyCount.suggestContinueAsNew': 100 });
    s.configure({ pools: { db: 3 } });
    await s.worker();
    const file = datedPipeline(s, { defaults: { pool: 'db' } });
    const range = { from: '2024-01-01', to: '2024-04-29', maxActive: 6 };
    expect((await (await s.client.backfill(file, range)).result()).dates).toMatchObject({
      total: 120,
      succeeded: 120,
      passed: 0,
    });
    expect([startsIn(s).length, new Set(startsIn(s)).size, peakIn(s) <= 3]).toEqual([120, 120, true]);
    await expect
      .poll(async () => (await s.client.planBackfill(file, range)).filter(({ willRun }) => willRun))
      .toEqual([]);
    await expect
      .poll(async () => (await describeOf(s, `sparkwright/dates/${s.name}/2024`)).historyLength)
      .toBeLessThan(150);
  });
});

describe.concurrent('a rerun', () => {
  const named = (s, name, script, fields) => s.step(`echo ${name} >>"$SHARED/ran"; ${script}`, fields);

  test('runs only what did not succeed, with the outputs and date of before, from a corrected file too', async ({
    s,
    expect,
  }) => {
    const args = ['{{ steps.extract.outputs.rows }}-{{ ds }}-{{ params.region }}'];
    const write = (load) =>
      s.pipeline(
        {
          extract: named(s, 'extract', `echo hello; echo '::output::{"rows": 7}'`),
          load: named(s, 'load', load, { needs: 'extract', spark: { args } }),
          report: named(s, 'report', 'true', { needs: 'load' }),
          tidy: named(s, 'tidy', 'true', { needs: 'report', when: 'all_done' }),
        },
        { params: { region: 'emea' } },
      );
    const rerun = async (...flags) => {
      s.remove('ran');
      const { code, json } = await s.cli(['rerun', s.name, '--json', ...flags]);
      return { code, json, ran: s.lines('ran') };
    };
    await s.worker();
    await s.cli(['run', write('false'), '--id', s.name, '--date', '2024-03-01', '--param', 'region=apac']);
    expect(await rerun()).toMatchObject({
      code: 1,
      ran: ['load'],
      json: {
        id: s.name,
        steps: { extract: { status: 'succeeded', isKept: true }, report: { status: 'upstream_failed' } },
      },
    });
    expect(await rerun('--file', write('echo "::output::{\\"saw\\": \\"$1\\"}"'))).toMatchObject({
      code: 0,
      ran: ['load', 'report'],
      json: { steps: { extract: { outputs: { rows: 7 } }, load: { outputs: { saw: '7-2024-03-01-apac' } } } },
    });
    expect(await s.logs(s.client.get(s.name), 'extract')).toContain('hello');
    expect(await rerun()).toMatchObject({ code: 0, ran: [] });
    expect(await rerun('--from', 'report')).toMatchObject({ code: 0, ran: ['report', 'tidy'] });
    expect(await rerun('--from', 'reprot')).toMatchObject({
      code: 2,
      ran: [],
      json: { error: { message: expect.stringContaining('unknown step "reprot"') } },
    });
  });

  test('is refused while the run goes on, and after a terminate waits until the old job has stopped', async ({
    s,
    expect,
  }) => {
    const worker = await s.worker();
    const run = await s.runJob('await go');
    const old = await s.started();
    await expect(run.rerun()).rejects.toThrow('is still going');
    await worker.stop();
    await s.temporal.workflow.getHandle(run.id).terminate();
    const rerun = run.rerun();
    await until('a notice', () => s.notices.some((notice) => notice.includes('have been stopped')));
    expect((await closed(s, run.id)).status.name).toBe('TERMINATED');
    await s.worker();
    await rerun;
    expect(await s.target.running(s)).not.toContain(old);
    s.write('go');
    expect((await run.result()).status).toBe('succeeded');
  });
});
