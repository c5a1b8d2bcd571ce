import { own } from '../base/json.js';
import type { TriggerRule } from '../steps/settings.js';

export type Decision = 'run' | 'wait' | 'skipped' | 'upstream_failed';

/** How the steps that a step needs stand. */
export interface Upstream {
  unfinished: number;
  succeeded: number;
  failed: number;
  upstream_failed: number;
  skipped: number;
}

/** Decides early only where no later result could change the decision, so the order of finishing never matters. */
export function decide(rule: TriggerRule, upstream: Upstream): Decision {
  const { unfinished, succeeded, skipped } = upstream;
  const broken = upstream.failed + upstream.upstream_failed;
  const atEnd = (decision: Decision): Decision => (unfinished ? 'wait' : decision);
  if (unfinished + succeeded + skipped + broken === 0) return 'run';
  switch (rule) {
    case 'all_success':
      return broken ? 'upstream_failed' : atEnd(skipped ? 'skipped' : 'run');
    case 'all_failed':
      return succeeded || skipped ? 'skipped' : atEnd('run');
    case 'all_done':
      return atEnd('run');
    case 'all_done_min_one_success':
      return skipped ? 'skipped' : atEnd(succeeded ? 'run' : 'upstream_failed');
    case 'all_skipped':
      return succeeded || broken ? 'skipped' : atEnd('run');
    case 'one_success':
      return succeeded ? 'run' : atEnd(broken ? 'upstream_failed' : 'skipped');
    case 'one_failed':
      return broken ? 'run' : atEnd('skipped');
    case 'one_done':
      return succeeded || upstream.failed ? 'run' : atEnd('skipped');
    case 'none_failed':
      return broken ? 'upstream_failed' : atEnd('run');
    case 'none_failed_min_one_success':
      return broken ? 'upstream_failed' : atEnd(succeeded ? 'run' : 'skipped');
    case 'none_skipped':
      return skipped ? 'skipped' : atEnd('run');
    case 'always':
      return 'run';
  }
}

export type Graph = Readonly<Record<string, { needs?: readonly string[]; when?: TriggerRule }>>;
export type Ending = Exclude<keyof Upstream, 'unfinished'>;
export type Decided = [step: string, decision: Exclude<Decision, 'wait'>];

/** Says which steps run, and which never will, as steps end. All calls together take time linear in the edges. */
export class GraphWalk {
  private readonly undecided = new Map<string, Upstream>();
  private readonly dependents = new Map<string, string[]>();
  /** Of steps that ended before their turn came. */
  private readonly early = new Map<string, Ending>();

  /**
   * A `kept` step has its ending already. It ends so as soon as its turn comes, and is not announced. Nor is one that is
   * `underWay`, which waits for `end`.
   */
  constructor(
    private readonly graph: Graph,
    private readonly kept: Readonly<Record<string, { status: string }>> = {},
    private readonly underWay: ReadonlySet<string> = new Set(),
  ) {
    for (const name of Object.keys(graph)) this.dependents.set(name, []);
    for (const [name, { needs = [] }] of Object.entries(graph)) {
      this.undecided.set(name, { unfinished: needs.length, succeeded: 0, failed: 0, upstream_failed: 0, skipped: 0 });
      for (const need of needs) this.dependents.get(need)?.push(name);
    }
  }

  start(): Decided[] {
    return this.decideAll(Object.keys(this.graph));
  }

  end(step: string, ending: Ending): Decided[] {
    if (!this.undecided.has(step)) return this.decideAll(this.count(step, ending));
    this.early.set(step, ending);
    return [];
  }

  private count(step: string, ending: Ending): string[] {
    return (this.dependents.get(step) ?? []).filter((dependent) => {
      const upstream = this.undecided.get(dependent);
      if (!upstream) return false;
      upstream.unfinished--;
      upstream[ending]++;
      return true;
    });
  }

  private decideAll(queue: string[]): Decided[] {
    const decided: Decided[] = [];
    for (const name of queue) {
      const upstream = this.undecided.get(name);
      const decision = upstream ? decide(this.graph[name]?.when ?? 'all_success', upstream) : 'wait';
      if (decision === 'wait') continue;
      this.undecided.delete(name);
      const kept = (own(this.kept, name)?.status as Ending | undefined) ?? this.early.get(name);
      if (!kept && this.underWay.has(name)) continue;
      const ending = kept ?? decision;
      if (!kept) decided.push([name, decision]);
      if (ending !== 'run') queue.push(...this.count(name, ending));
    }
    return decided;
  }
}

/** Cycles such as `[a, b, a]`: at least one if the graph has any, and no two that begin at the same step. */
export function findCycles(graph: Graph): string[][] {
  const cycles = new Map<string, string[]>();
  const finished = new Set<string>();
  const trail = new Set<string>();
  const visit = (name: string): void => {
    if (finished.has(name) || cycles.has(name)) return;
    if (trail.has(name)) {
      const steps = [...trail];
      cycles.set(name, [...steps.slice(steps.indexOf(name)), name]);
      return;
    }
    trail.add(name);
    own(graph, name)?.needs?.forEach(visit);
    trail.delete(name);
    finished.add(name);
  };
  Object.keys(graph).forEach(visit);
  return [...cycles.values()];
}

/** Whether `step` needs `earlier`, directly or through other steps. */
export function comesAfter(graph: Graph, step: string, earlier: string): boolean {
  const reached = new Set(own(graph, step)?.needs);
  for (const name of reached) {
    if (reached.has(earlier)) return true;
    own(graph, name)?.needs?.forEach((need) => reached.add(need));
  }
  return false;
}

/** The steps that need `step`, directly or through others. */
export function stepsAfter(graph: Graph, step: string): string[] {
  const dependents = new Map(Object.keys(graph).map((name): [string, string[]] => [name, []]));
  for (const [name, { needs = [] }] of Object.entries(graph))
    for (const need of needs) dependents.get(need)?.push(name);
  const reached = new Set(dependents.get(step));
  for (const name of reached) dependents.get(name)?.forEach((dependent) => reached.add(dependent));
  return [...reached];
}
