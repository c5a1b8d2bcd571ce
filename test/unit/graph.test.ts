import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { comesAfter, decide, findCycles, GraphWalk } from '../../src/rules/graph.js';
import { TRIGGER_RULES } from '../../src/steps/settings.js';
import { jobKey } from '../../src/protocol/attempt.js';

const SEEDED = { seed: 20010305, numRuns: 500 };
const ending = fc.constantFrom('succeeded', 'failed', 'skipped');
const node = fc.record({
  when: fc.constantFrom(...TRIGGER_RULES),
  ending,
  needs: fc.array(fc.nat(), { maxLength: 4 }),
});
const acyclic = fc
  .array(node, { minLength: 1, maxLength: 12 })
  .map((nodes) =>
    Object.fromEntries(
      nodes.map((step, index) => [
        `s${index}`,
        { ...step, needs: index ? step.needs.map((n) => `s${n % index}`) : [] },
      ]),
    ),
  );

/** Airflow's rules as its documentation words them, for steps whose needs have all ended. */
function byTheBook(rule, states) {
  const broken = (state) => state === 'failed' || state === 'upstream_failed';
  const is = (wanted) => (state) => state === wanted;
  const blame = states.some(broken) ? 'upstream_failed' : 'skipped';
  const [runs, otherwise] = {
    all_success: [states.every(is('succeeded')), blame],
    all_failed: [states.every(broken), 'skipped'],
    all_done: [true],
    all_done_min_one_success: [
      !states.includes('skipped') && states.includes('succeeded'),
      states.includes('skipped') ? 'skipped' : 'upstream_failed',
    ],
    all_skipped: [states.every(is('skipped')), 'skipped'],
    one_success: [states.includes('succeeded'), blame],
    one_failed: [states.some(broken), 'skipped'],
    one_done: [states.includes('succeeded') || states.includes('failed'), 'skipped'],
    none_failed: [!states.some(broken), blame],
    none_failed_min_one_success: [!states.some(broken) && states.includes('succeeded'), blame],
    none_skipped: [!states.includes('skipped'), 'skipped'],
    always: [true],
  }[rule];
  return runs || !states.length ? 'run' : otherwise;
}

describe('walking a graph', () => {
  test('in whatever order steps end, each is decided once, and as the rules say', () => {
    const property = fc.property(acyclic, fc.infiniteStream(fc.nat()), (graph, choices) => {
      const expected = {};
      for (const [name, { when, needs, ending }] of Object.entries(graph)) {
        const decision = byTheBook(
          when,
          needs.map((need) => expected[need]),
        );
        expected[name] = decision === 'run' ? ending : decision;
      }

      const walk = new GraphWalk(graph);
      const [ended, running] = [[], []];
      const take = (decisions) =>
        decisions.forEach(([name, is]) => (is === 'run' ? running.push(name) : ended.push([name, is])));
      take(walk.start());
      while (running.length) {
        const [name] = running.splice(choices.next().value % running.length, 1);
        ended.push([name, graph[name].ending]);
        take(walk.end(name, graph[name].ending));
      }
      expect(ended.sort()).toEqual(Object.entries(expected).sort());
    });
    fc.assert(property, SEEDED);
  });

  test('only the rules that Airflow starts early do not wait for every need', () => {
    const upstream = { unfinished: 1, succeeded: 0, failed: 0, upstream_failed: 0, skipped: 0 };
    const early = (ended) => TRIGGER_RULES.filter((rule) => decide(rule, { ...upstream, [ended]: 1 }) === 'run');
    expect(early('succeeded')).toEqual(['one_success', 'one_done', 'always']);
    expect(early('failed')).toEqual(['one_failed', 'one_done', 'always']);
    expect(early('skipped')).toEqual(['always']);
  });

  test('an added edge makes a cycle exactly when it leads back, and the cycle is made of real edges', () => {
    const property = fc.property(acyclic, fc.nat(), fc.nat(), (graph, a, b) => {
      expect(findCycles(graph)).toEqual([]);
      const names = Object.keys(graph);
      const [from, to] = [names[a % names.length], names[b % names.length]];
      const leadsBack = from === to || comesAfter(graph, to, from);
      graph[from].needs.push(to);
      const cycles = findCycles(graph);
      expect(cycles.length > 0).toBe(leadsBack);
      for (const cycle of cycles) {
        expect(cycle.at(-1)).toBe(cycle[0]);
        cycle.slice(1).forEach((need, index) => expect(graph[cycle[index]].needs).toContain(need));
      }
    });
    fc.assert(property, SEEDED);
  });
});

test('any names give a key that every target accepts', () => {
  const name = fc.string({ unit: 'binary', maxLength: 100, size: 'max' });
  const property = fc.property(
    name,
    fc.stringMatching(/^[\w.-]{0,60}$/),
    fc.integer({ min: 1, max: 101 }),
    fc.uuid(),
    (...parts) => {
      expect(jobKey(...parts)).toMatch(/^[a-z][-a-z0-9]{2,61}[a-z0-9]$/);
    },
  );
  fc.assert(property, SEEDED);
});
