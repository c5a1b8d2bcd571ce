// What can be wrong with a pipeline whatever the run and the worker.
import { under, type Path, type Problem } from '../base/errors.js';
import { isRecord, own } from '../base/json.js';
import { LIMITS } from '../base/limits.js';
import { nearest, unknownName } from '../base/suggest.js';
import { checkSchedule } from '../calendar/schedule.js';
import { resolveSteps } from '../rules/defaults.js';
import { comesAfter, findCycles } from '../rules/graph.js';
import { referencesOf } from '../rules/step-texts.js';
import { checkJdbc } from '../steps/jdbc/kind.js';
import { checkSql } from '../steps/sql/kind.js';
import { chainKindsOf, hasProgram, isChained, JOB_KEYS, kindsOf, PROGRAM_OPTIONS } from '../steps/table.js';
import { pipelineSchema, type Pipeline, type Step } from './pipeline.js';
import { checkShape, type Checked } from './schema-problems.js';

/** Spark properties that say where, or as whom, a job runs. */
const TARGET_PROPERTIES = /^spark\.(master|remote|(kerberos|yarn)\.(keytab|principal))$/;

export function checkKind(step: Step): Problem[] {
  const { spark, manifest, sql, jdbc, attach, kubernetes } = step;
  const [kind, another] = [...kindsOf(step), ...chainKindsOf(step)];
  if (!kind) {
    const kinds = '"spark", "container", "sql", "jdbc", "attach", "manifest", "pipeline" or "waitFor"';
    return [{ atKey: true, message: `a step needs ${kinds}` }];
  }
  if (another) return [{ atKey: true, message: `a step has "${kind}" or "${another}", not both` }];
  if (isChained(step)) {
    const message = `means nothing to a "${kind}" step, which has no job of its own`;
    return JOB_KEYS.filter((key) => step[key] !== undefined).map((key) => ({ path: [key], atKey: true, message }));
  }
  if (manifest && kubernetes) {
    return [{ path: ['kubernetes'], atKey: true, message: 'a manifest describes its own pods; put this in it' }];
  }
  if (attach) {
    const message = 'means nothing to an "attach" step, which starts no job';
    const keys = (['env', 'kubernetes', 'forever'] as const).filter((key) => step[key]);
    return keys.map((key) => ({ path: [key], atKey: true, message }));
  }
  if (hasProgram(step)) {
    const message = `a "${kind}" step has its own program`;
    const options = PROGRAM_OPTIONS.filter((option) => spark?.[option] !== undefined);
    return [
      ...options.map((option) => ({ path: ['spark', option], atKey: true, message })),
      ...under([kind], sql ? checkSql(sql) : checkJdbc(jdbc ?? {})),
    ];
  }
  if (spark && !spark.application) return [{ path: ['spark'], atKey: true, message: '"application" is missing' }];
  return [];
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

function checkOutputUses(steps: Record<string, Step>, name: string, step: Step, names: string[]): Problem[] {
  return referencesOf(step).flatMap(({ path: [root, producer, member = 'outputs', output], field: path, optional }) => {
    if (root !== 'steps') return [];
    if (producer === undefined)
      return [{ path, message: 'name the step: steps.NAME.outputs or steps["NAME"].outputs' }];
    if (!names.includes(producer)) {
      const hyphenated = names.find((known) => known.startsWith(`${producer}-`));
      const advice = `a name with "-" is written steps["${hyphenated ?? ''}"].outputs`;
      return [{ path, message: hyphenated ? advice : unknownName('step', producer, names) }];
    }
    if (member !== 'outputs') return [{ path, message: unknownName('field', member, ['outputs']) }];
    if (step.when === 'always' && !optional)
      return [{ path, message: 'with "when: always", it starts before any output exists' }];
    if (!comesAfter(steps, name, producer)) {
      return [{ path, message: `uses the outputs of "${producer}", which it does not wait for; add it to "needs"` }];
    }
    // A job may publish more than it declares, so only what looks like a slip is refused.
    const declared = own(steps, producer)?.outputs ?? [];
    if (output === undefined || declared.includes(output) || !nearest(output, declared)) return [];
    return [{ path, message: `${unknownName('output', output, declared)} If not, declare it in "${producer}"` }];
  });
}

export function checkPipeline(input: unknown): Checked<Pipeline> {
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
      ...checkOutputUses(steps, name, step, names).filter(
        ({ message }) => !(message.includes('"needs"') && (damaged.has(name) || unknownNeeds.length)),
      ),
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
      path: ['steps', cycle[0] ?? '', 'needs'],
      message: `these steps form a cycle: ${cycle.join(' -> ')}`,
    });
  }
  return { value: pipeline, problems };
}
