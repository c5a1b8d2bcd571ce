// What can be wrong with a pipeline whatever the run and the worker.
import { under, type Path, type Problem } from '../base/errors.js';
import { isRecord, own } from '../base/json.js';
import { LIMITS } from '../base/limits.js';
import { inWords, nearest, unknownName } from '../base/suggest.js';
import { checkSchedule } from '../calendar/schedule.js';
import type { Pipeline } from '../protocol/run.js';
import { resolveSteps } from '../rules/defaults.js';
import { comesAfter, findCycles } from '../rules/graph.js';
import { referencesOf } from '../rules/step-texts.js';
import { PROGRAM_OPTIONS } from '../steps/spark/kind.js';
import { chainKindsOf, isChained, KIND_NAMES, kindNamed, kindsOf, unfitFor, type Step } from '../steps/table.js';
import { pipelineSchema } from './pipeline.js';
import { checkShape, type Checked } from './schema-problems.js';

/** Spark properties that say where, or as whom, a job runs. */
const TARGET_PROPERTIES = /^spark\.(master|remote|(kerberos|yarn)\.(keytab|principal))$/;

export function checkKind(step: Step): Problem[] {
  const [name, another] = kindsOf(step);
  if (!name) {
    const names = KIND_NAMES.map((known) => `"${known}"`);
    return [{ atKey: true, message: `a step needs ${inWords(names, 'or')}` }];
  }
  if (another) return [{ atKey: true, message: `a step has "${name}" or "${another}", not both` }];
  const kind = kindNamed(name);
  const unfit = unfitFor(name, step[name]);
  const problems: Problem[] = unfit
    ? unfit.keys
        .filter((key) => step[key] !== undefined)
        .map((key) => ({ path: [key], atKey: true, message: unfit.why }))
    : [];
  // A job that has ended cannot be started again by whoever only watched it.
  if (kind.runsAs === 'attachment' && unfit && step.forever)
    problems.push({ path: ['forever'], atKey: true, message: unfit.why });
  if (step.sensor?.ifMissing === 'skip' && step.timeout === undefined)
    problems.push({
      path: ['sensor', 'ifMissing'],
      message: 'needs a "timeout" on the step, which says how long to wait',
    });
  if (kind.runsAs === 'program') {
    for (const option of PROGRAM_OPTIONS.filter((candidate) => step.spark?.[candidate] !== undefined))
      problems.push({ path: ['spark', option], atKey: true, message: `a "${name}" step has its own program` });
  }
  return [...problems, ...under([name], kind.check(step[name]))];
}

export function checkProperties({ spark }: Step): Problem[] {
  return Object.keys(spark?.conf ?? {})
    .filter((key) => TARGET_PROPERTIES.test(key))
    .map((key) => ({
      path: ['spark', 'conf', key],
      atKey: true,
      message: "belongs to the target, in the worker's file",
    }));
}

/** Keys that would do nothing without another. `written` is the step without its defaults. */
function checkCompanions(written: Step, step: Step): Problem[] {
  const pairs = [
    ['poolSlots', 'pool'],
    ['maxParallel', 'forEach'],
  ] as const;
  return pairs.flatMap(([key, companion]) =>
    written[key] !== undefined && step[companion] === undefined && !isChained(step)
      ? [{ path: [key], atKey: true, message: `on a step, it needs "${companion}"` }]
      : [],
  );
}

function checkForever(written: Step, step: Step, steps: Record<string, Step>): Problem[] {
  const endless = (step.needs ?? []).filter((need) => own(steps, need)?.forever);
  const keys = step.forever ? (['forEach', 'retries', 'disruptionRetries', 'outputs'] as const) : [];
  const isSet = (key: (typeof keys)[number]): boolean => (key === 'forEach' ? step : written)[key] !== undefined;
  return [
    ...keys.filter(isSet).map((key) => ({ path: [key], atKey: true, message: 'cannot go with "forever"' })),
    // After its failure, a step may well follow.
    ...((step.when ?? 'all_success') === 'all_success' ? endless : []).map((need) => ({
      path: ['needs'],
      message: `"${need}" runs for ever, so it never succeeds`,
    })),
  ];
}

function checkRunSettings(pipeline: Pipeline): Problem[] {
  const { alerts: { late, lateAfter } = {}, defaults = {} } = pipeline;
  const problems = checkSchedule(pipeline);
  if (!late?.length !== !lateAfter)
    problems.push({ path: ['alerts'], atKey: true, message: '"late" and "lateAfter" go together' });
  for (const kind of chainKindsOf(defaults))
    problems.push({ path: ['defaults', kind], atKey: true, message: 'cannot be a default' });
  return problems;
}

/** Where `needs` itself is wrong, what the step waits for is unknown, and is not held against it. */
function checkOutputUses(
  steps: Record<string, Step>,
  name: string,
  step: Step,
  names: string[],
  areNeedsSound: boolean,
  given: readonly string[],
): Problem[] {
  return referencesOf(step).flatMap(({ path: [root, producer, member = 'outputs', output], field: path, optional }) => {
    if (root !== 'steps') return [];
    if (producer === undefined)
      return [{ path, message: 'name the step: steps.NAME.outputs or steps["NAME"].outputs' }];
    if (given.includes(producer)) return [];
    if (!names.includes(producer)) {
      const hyphenated = names.find((known) => known.startsWith(`${producer}-`));
      return [
        {
          path,
          message: hyphenated
            ? `a name with "-" is written steps["${hyphenated}"].outputs`
            : unknownName('step', producer, names),
        },
      ];
    }
    if (member !== 'outputs') return [{ path, message: unknownName('field', member, ['outputs']) }];
    if (own(steps, producer)?.pipeline?.wait === false)
      return [{ path, message: `"${producer}" has "wait: false", and so no outputs` }];
    if (own(steps, producer)?.empty) return [{ path, message: `"${producer}" is empty, and so has no outputs` }];
    if (step.when === 'always' && !optional)
      return [{ path, message: 'with "when: always", it starts before any output exists' }];
    if (!comesAfter(steps, name, producer)) {
      const message = `uses the outputs of "${producer}", which it does not wait for; add it to "needs"`;
      return areNeedsSound ? [{ path, message }] : [];
    }
    // A job may publish more than it declares, so only what looks like a slip is refused.
    const declared = own(steps, producer)?.outputs ?? [];
    if (output === undefined || declared.includes(output) || !nearest(output, declared)) return [];
    return [{ path, message: `${unknownName('output', output, declared)} If not, declare it in "${producer}"` }];
  });
}

/** `given` are steps that it lacks, and whose outputs its run has all the same. */
export function checkPipeline(input: unknown, given: readonly string[] = []): Checked<Pipeline> {
  const names = isRecord(input) && isRecord(input.steps) ? Object.keys(input.steps) : [];
  if (names.length > LIMITS.steps) {
    const message = `${names.length} steps are over the limit of ${LIMITS.steps}`;
    return { value: undefined, problems: [{ path: ['steps'], atKey: true, message }] };
  }
  const { value: pipeline, problems } = checkShape(pipelineSchema, input, { name: 'pipeline', steps: {} });
  if (!pipeline) return { value: undefined, problems };
  if (!names.length && !problems.some(({ path }) => path?.[0] === 'steps')) {
    problems.push({ path: ['steps'], message: 'a pipeline needs at least one step' });
  }

  // A field that the schema refused must not be reported again as missing.
  const damaged = new Set(problems.map(({ path = [] }) => (path[0] === 'steps' ? path[1] : path[0])));
  if (!damaged.has('schedule') && !damaged.has('alerts')) problems.push(...checkRunSettings(pipeline));
  const steps = resolveSteps(pipeline);
  for (const [name, step] of Object.entries(steps)) {
    const unknownNeeds = (step.needs ?? []).flatMap((need, index) =>
      Object.hasOwn(steps, need) || names.includes(need)
        ? []
        : [{ path: ['needs', index] as Path, message: unknownName('step', need, names) }],
    );
    const found = [
      ...(damaged.has(name) || damaged.has('defaults')
        ? []
        : [...checkKind(step), ...checkCompanions(pipeline.steps[name] ?? {}, step)]),
      ...checkForever(pipeline.steps[name] ?? {}, step, steps),
      ...checkProperties(step),
      ...unknownNeeds,
      ...checkOutputUses(steps, name, step, names, !damaged.has(name) && !unknownNeeds.length, given),
    ];
    problems.push(...under(['steps', name], found));
  }
  const pooled = Object.values(steps).filter(({ pool }) => pool !== undefined).length;
  if (pooled > LIMITS.pooledSteps) {
    const message = `${pooled} steps in pools are over the limit of ${LIMITS.pooledSteps}; use "forEach"`;
    problems.push({ path: ['steps'], atKey: true, message });
  }
  for (const cycle of findCycles(steps)) {
    problems.push({
      path: ['steps', ...cycle.slice(0, 1), 'needs'],
      message: `these steps form a cycle: ${cycle.join(' -> ')}`,
    });
  }
  return { value: pipeline, problems };
}
