// The checker of `npm run chaos` finds each kind of violation.
import { expect, test } from 'vitest';
import { violations } from '../chaos/checker.js';

function soundFacts() {
  const steps = [
    { name: 'a', kind: 'flaky', isPooled: true },
    { name: 'b', kind: 'works', need: 'a' },
    { name: 'c', kind: 'works', isPooled: true, need: 'join' },
    { name: 'file', form: 'path', kind: 'works' },
    { name: 'join', form: 'empty', kind: 'works', need: 'file' },
    { name: 'branch', kind: 'works', condition: 'fails' },
    { name: 'leaf', kind: 'works', need: 'branch' },
  ];
  const succeeded = (job) => ({ status: 'succeeded', jobId: job, outputs: { job } });
  const report = { status: 'succeeded', steps: { a: succeeded('a2'), b: succeeded('b1'), c: succeeded('c1') } };
  Object.assign(report.steps, {
    file: { status: 'succeeded', outputs: { paths: ['/in'] } },
    join: { status: 'succeeded' },
    branch: { status: 'skipped' },
    leaf: { status: 'skipped' },
  });
  const ledger = [
    ['a1', 3],
    ['a2', 0],
    ['b1', 0],
    ['c1', 0],
  ].flatMap(([job, code]) => [`start ${job} r ${job[0]} `, `end ${job} r ${job[0]} ${code}`]);
  ledger.unshift('landed /in r file');
  const runs = [{ id: 'r', ending: 'none', isCapped: true, steps, report }];
  return { runs, ledger, left: [], open: [], pool: { slots: 1, isWhole: true }, places: { most: 1, isWhole: true } };
}

const move = (ledger, from, to) => ledger.splice(to, 0, ...ledger.splice(from, 1));

test('sound facts have no violation', () => expect(violations(soundFacts())).toEqual([]));

test.each([
  ['started twice: c1', ({ ledger }) => ledger.push('start c1 r c ')],
  ['had 2 jobs', ({ ledger }) => ledger.push('start c2 r c ')],
  ['had two jobs at once', ({ ledger }) => move(ledger, 3, 2)],
  ['ran before a succeeded', ({ ledger }) => move(ledger, 5, 4)],
  ['say otherwise', ({ ledger }) => ledger.splice(8, 1, 'end c1 r c 3')],
  ['say otherwise', ({ runs }) => (runs[0].report.steps.b.outputs = {})],
  ['should be succeeded', ({ runs }) => (runs[0].report.steps.c.status = 'failed')],
  ['r is cancelled', ({ runs }) => (runs[0].report.status = 'cancelled')],
  ['stuck: r', ({ runs }) => delete runs[0].report],
  ['stuck: guard', ({ open }) => open.push('guard')],
  ['left behind: c1', ({ left }) => left.push('c1')],
  ['pool overrun: c1', ({ ledger }) => move(ledger, 7, 2)],
  ['pool slot lost', ({ pool }) => (pool.isWhole = false)],
  ['ran before join succeeded', ({ ledger }) => move(ledger, 0, 7)],
  ['did not find the file', ({ ledger }) => ledger.shift()],
  ['did not find the file', ({ runs }) => (runs[0].report.steps.file.outputs.paths = [])],
  ['r branch on undefined had 1 jobs', ({ ledger }) => ledger.push('start d1 r branch ')],
  ['should be skipped', ({ runs }) => (runs[0].report.steps.leaf.status = 'upstream_failed')],
  [
    'maxActive overrun: q',
    ({ runs, ledger }) => (runs.push({ id: 'q', isCapped: true, steps: [] }), ledger.splice(3, 0, 'start q1 q a ')),
  ],
  ['place lost', ({ places }) => (places.isWhole = false)],
])('finds "%s"', (violation, spoil) => {
  const facts = soundFacts();
  spoil(facts);
  expect(violations(facts).join('\n')).toContain(violation);
});

/** `a` is retried after two failures, marked while it runs, or cancelled while it runs. `b` needs it. */
function factsWith(type) {
  const lines = (job, last) => [`start ${job} r ${job[0]} `, last.replace('JOB', `${job} r ${job[0]}`)];
  const [order, settled] = ['order', 'settled'].map((what) => `${what} ${type} r a`);
  const stopped = ['start a1 r a ', order, 'stopped a1 r a ', settled];
  const b = lines('b1', 'end JOB 0');
  const succeeded = (job) => ({ status: 'succeeded', jobId: job, outputs: { job } });
  const [ledger, a] = {
    retry: [
      [...lines('a1', 'end JOB 3'), ...lines('a2', 'end JOB 3'), order, ...lines('a3', 'end JOB 0'), ...b],
      succeeded('a3'),
    ],
    mark: [[...stopped, ...b], { status: 'succeeded', marked: {}, outputs: { job: 'by-hand' } }],
    cancel: [stopped, { status: 'cancelled', cancelled: {} }],
  }[type];
  const action = { type, step: 'a', by: 'chaos' };
  const report = {
    status: type === 'cancel' ? 'failed' : 'succeeded',
    actions: [action],
    steps: { a, b: type === 'cancel' ? { status: 'upstream_failed' } : succeeded('b1') },
  };
  const steps = [
    { name: 'a', kind: 'fails' },
    { name: 'b', kind: 'works', need: 'a' },
  ];
  const run = { id: 'r', ending: 'none', steps, order: { type, step: 'a' }, answers: [{ action }, {}], report };
  return { ...soundFacts(), runs: [run], ledger };
}

test.each(['retry', 'mark', 'cancel'])('a sound %s is no violation', (type) =>
  expect(violations(factsWith(type))).toEqual([]),
);

test.each([
  ['retry', 'had 4 jobs', ({ ledger }) => ledger.push('start a4 r a ')],
  ['retry', 'acted twice', ({ runs: [{ report }] }) => report.actions.push(report.actions[0])],
  ['retry', 'acted twice', ({ runs: [{ answers }] }) => (answers[1] = answers[0])],
  ['retry', 'action lost', ({ runs: [{ report }] }) => delete report.actions],
  ['retry', 'stuck: the retry', ({ runs: [{ answers }] }) => (answers[1] = undefined)],
  ['retry', 'should be succeeded', ({ runs: [{ report }] }) => (report.steps.b.status = 'upstream_failed')],
  ['mark', 'ran before a succeeded', ({ ledger }) => move(ledger, 4, 2)],
  ['mark', "without the mark's outputs", ({ runs: [{ report }] }) => (report.steps.a.outputs = {})],
  ['mark', 'wrong record', ({ runs: [{ report }] }) => (report.actions = [{ ...report.actions[0], by: 'other' }])],
  ['cancel', 'had a job after its cancel', ({ ledger }) => move(ledger, 3, 2)],
  ['cancel', 'action lost: r a is failed', ({ runs: [{ report }] }) => (report.steps.a = { status: 'failed' })],
  ['cancel', 'should be failed', ({ runs: [{ report }] }) => (report.status = 'succeeded')],
])('after a %s, finds "%s"', (type, violation, spoil) => {
  const facts = factsWith(type);
  spoil(facts);
  expect(violations(facts).join('\n')).toContain(violation);
});
