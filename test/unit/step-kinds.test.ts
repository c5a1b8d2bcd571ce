// What `validate` and `plan` make of sql, jdbc, attach and forever steps.
import { describe, test as base } from 'vitest';
import { folderFixture } from '../harness/folder.js';
import { expectRefusals, planOn } from '../harness/plan.js';

const test = base.extend({ f: folderFixture });
const LOCAL = { type: 'spark-submit', master: 'local[1]' };
const DATABASE = { url: 'jdbc:postgresql://db/shop', table: 'orders' };
const read = (keys) => ({ jdbc: { ...DATABASE, to: { path: '/lake/orders' }, ...keys } });
const write = (keys) => ({ jdbc: { ...DATABASE, from: { path: '/lake/orders' }, ...keys } });
const JOB = { spark: { application: 'job.py' } };

const wordsOf = ({ request }) => request.argv.filter((word) => word.startsWith('+'));
const settingsOf = (step) =>
  JSON.parse(decodeURIComponent(wordsOf(step).reduce((all, word) => all + word.slice(1), '')));

const expectProblems = (context, cases, target = LOCAL) => expectRefusals(context, target, cases);

describe.concurrent('a sql step', () => {
  test('carries its text and values whole, in words that no launcher changes', async ({ f, expect }) => {
    const text = `SELECT '50% \\ $HOME <CPS> naïve 🙂' FROM \`a b\` WHERE x = :x -- ${'é'.repeat(30_000)}`;
    const params = { x: "'; DROP TABLE t", list: [1, null], day: '{{ "2024-03-01" }}' };
    const { steps } = await planOn(f, LOCAL, { job: { sql: { text, params } } });
    expect(settingsOf(steps.job)).toEqual({ text, params: { ...params, day: '2024-03-01' } });
    expect(wordsOf(steps.job).length).toBeGreaterThan(1);
    expect(wordsOf(steps.job).join('')).not.toMatch(/[^ -~]|[\\`$]|\{\{|\}\}|<CPS>/);
  });

  test("tells a variable's rendered parts from those that were written", async ({ f, expect }) => {
    const variables = { a: "'{{ 'x' }}' AND '{{ 'y' }}'", n: 3, whole: '{{ 1 + 1 }}', odd: "a{{ '}}' }}b" };
    const { steps } = await planOn(f, LOCAL, { job: { sql: { text: 'SELECT 1', variables } } });
    expect(settingsOf(steps.job).variables).toEqual({
      a: ["'", 'x', "' AND '", 'y', "'"],
      whole: ['', '2', ''],
      n: ['3'],
      odd: ['', 'a}}b'],
    });
  });

  test('reads a file as editors save it, and renders its templates', async ({ f, expect }) => {
    const text = "SELECT 'é{{ 1 + 1 }}';\r\n";
    f.write('bom.hql', `\uFEFF${text}`);
    f.write('my queries/wide.SQL', Buffer.from(`\uFEFF${text}`, 'utf16le'));
    const { steps } = await planOn(f, LOCAL, { bom: { sql: 'bom.hql' }, wide: { sql: 'my queries/wide.SQL' } });
    for (const step of [steps.bom, steps.wide]) expect(settingsOf(step).text.trim()).toBe("SELECT 'é2';");
  });

  test('sees the Hive metastore, unless it names another catalog', async ({ f, expect }) => {
    const conf = { 'spark.sql.catalogImplementation': 'in-memory' };
    const { steps } = await planOn(f, LOCAL, { hive: { sql: 'SELECT 1' }, own: { sql: 'SELECT 1', spark: { conf } } });
    expect(steps.hive.request.argv).toContain('spark.sql.catalogImplementation=hive');
    expect(steps.own.request.argv).not.toContain('spark.sql.catalogImplementation=hive');
  });

  test.for([
    [{ sql: 'absent.sql' }, 'absent.sql'],
    [{ sql: ' ; ' }, 'has no statement'],
    [{ sql: { params: { a: 1 } } }, '"text" or "file" is missing'],
    [{ sql: { text: 'SELECT 1', file: 'a.sql' } }, 'not both'],
    [{ sql: { text: 'SELECT 1', params: { 'a-b': 1 } } }, 'a name of letters'],
    [{ sql: { text: 'SELECT 1', params: { a: { secret: 'key' } } } }, 'params.a'],
    [{ sql: { text: 'SELECT 1', variables: { 'hivevar:day': 1 } } }, 'without spaces or a prefix'],
    [{ sql: { text: 'SELECT 1', variables: { day: null } } }, "'' is empty"],
    [{ sql: 'SELECT {{ params.absent }}' }, 'absent'],
    [{ sql: 'SELECT 1', ...JOB }, 'application'],
    [{ sql: 'SELECT 1', ...read() }, 'jdbc'],
  ])('refuses %j', (mistake, { f, expect }) => expectProblems({ f, expect }, [mistake]));
});

describe.concurrent('a jdbc step', () => {
  test('has its secrets in variables, and in no argument', async ({ f, expect }) => {
    const secret = { secret: 'key' };
    const { steps } = await planOn(f, LOCAL, {
      job: read({ user: 'etl', password: secret, properties: { sslpassword: secret, ssl: true } }),
    });
    expect(settingsOf(steps.job)).toMatchObject({
      user: 'etl',
      password: { variable: 'SPARKWRIGHT_SECRET_1' },
      properties: { sslpassword: { variable: 'SPARKWRIGHT_SECRET_2' }, ssl: 'true' },
    });
    expect(steps.job.request.env.SPARKWRIGHT_SECRET_1).toContain('key');
    expect(JSON.stringify(steps)).not.toContain('hunter2');
  });

  test('refuses half a partition setting, and keys of the other direction', ({ f, expect }) =>
    expectProblems({ f, expect }, [
      [read({ partitionColumn: 'id' }), 'needs "numPartitions"'],
      [read({ numPartitions: 4 }), 'needs "partitionColumn"'],
      [read({ partitionColumn: 'id', numPartitions: 4, lowerBound: 0 }), 'go together'],
      [read({ partitionColumn: 'id', numPartitions: 4, lowerBound: 10, upperBound: 9 }), 'is above "upperBound"'],
      [read({ query: 'SELECT 1' }), '"table" or "query", and not both'],
      [read({ batchSize: 5 }), 'is for a step that writes'],
      [read({ to: {} }), '"path" or "table"'],
      [read({ from: { path: '/a' } }), 'needs "to"'],
      [read({ url: undefined }), '"url" is missing'],
      [read({ properties: { fetchsize: 5 } }), 'is written "fetchSize"'],
      [write({ fetchSize: 5 }), 'is for a step that reads'],
      [write({ truncate: true }), 'needs "mode: overwrite"'],
      [write({ table: undefined }), '"table" is missing'],
    ]));

  test.for([
    [{ password: 'hunter2' }, 'must be { secret: NAME }'],
    [{ url: 'jdbc:postgresql://db/shop?user=a&password=hunter2' }, 'holds a password'],
    [{ url: 'jdbc:mysql://a:hunter2@db/shop' }, 'holds a password'],
    [{ url: 'jdbc:oracle:thin:a/hunter2@db:1521/shop' }, 'holds a password'],
    [{ url: 'postgresql://a:hunter2@db/shop' }, 'must start with jdbc:'],
    [{ properties: { password: 'hunter2' } }, 'is written "password"'],
    [{ password: { secret: 'absent' } }, 'jdbc.password'],
  ])('refuses %j, and does not repeat the password', async ([keys, cause], { f, expect }) => {
    const { lines } = await planOn(f, LOCAL, { job: read(keys) });
    expect(lines).toEqual([expect.stringContaining(cause)]);
    expect(lines.join()).not.toContain('hunter2');
  });
});

describe.concurrent('an attach step', () => {
  test.for([
    [LOCAL, { attach: 'a' }, 'needs a target whose master is yarn'],
    [{ ...LOCAL, master: 'yarn' }, { attach: 'driver-1' }, 'names a YARN application'],
    [{ ...LOCAL, master: 'yarn' }, { attach: { id: 'tag:a', delete: true } }, 'does not apply to a YARN application'],
    [{ type: 'docker' }, { attach: { id: 'a', container: 'b' } }, 'does not apply'],
    [{ type: 'docker' }, { attach: '../images' }, "the job's id or name"],
    [{ type: 'docker' }, { attach: '{{ "../images" }}' }, "the job's id or name"],
    [{ type: 'docker' }, { attach: 'a', env: { A: 1 } }, 'starts no job'],
    [{ type: 'spark-connect', remote: 'sc://h' }, { attach: 'a' }, 'attach: server'],
  ])('on %j refuses %j', ([target, step, cause], { f, expect }) =>
    expectProblems({ f, expect }, [[step, cause]], target),
  );
});

test('a step that runs for ever has no retries, outputs or items', ({ f, expect }) =>
  expectProblems(
    { f, expect },
    [{ retries: 1 }, { outputs: ['n'] }, { forEach: [1] }].map((keys) => [
      { ...JOB, forever: true, ...keys },
      'cannot go with "forever"',
    ]),
  ));
