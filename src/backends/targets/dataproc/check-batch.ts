// What Dataproc Serverless would refuse, minutes after the submit.
import { durationMs } from '../../../base/duration.js';
import type { Problem } from '../../../base/errors.js';
import type { Step } from '../../../format/pipeline.js';
import { languageOf, optionFor } from '../../spark/properties.js';
import { checkMachines, type Complaint, type Properties } from './check-machines.js';
import { checkDriversPython } from './check-step.js';
import { runtimeOf, type ServerlessTarget } from './options.js';
import { LONGEST_TTL_MS, targetProperties } from './request/batch-request.js';
import { sparkProperties } from './request/workload.js';

const UP_TO_RUNTIME_2 = /^dataproc\.(diagnostics|gcsConnector|sparkBqConnector|profiling)\./;
const UP_TO_RUNTIME_3 = /^spark\.(memory\.offHeap\.|dataproc\.\w+\.(compute|disk)\.tier$)/;
const [INSTANCES, INITIAL, LEAST, MOST] = [
  'spark.executor.instances',
  'spark.dynamicAllocation.initialExecutors',
  'spark.dynamicAllocation.minExecutors',
  'spark.dynamicAllocation.maxExecutors',
] as const;

function checkExecutors(properties: Properties): Complaint[] {
  const counts = [INSTANCES, INITIAL, LEAST, MOST].filter((key) => properties[key]?.includes('{{') === false);
  const outside = counts.filter((key) => !(Number(properties[key]) >= 2 && Number(properties[key]) <= 2000));
  if (outside.length)
    return outside.map((key) => [key, `Serverless takes 2 to 2000 executors, not ${properties[key] ?? ''}`]);
  const isFixed = properties['spark.dynamicAllocation.enabled'] === 'false';
  const above = counts.filter((key) => !isFixed && Number(properties[key]) > Number(properties[MOST]));
  return above.map((key) => [
    key,
    `${properties[key] ?? ''} executors are more than the most, ${properties[MOST] ?? ''}`,
  ]);
}

function checkProperty(key: string, runtime: number): Complaint[] {
  if (/^spark\.(yarn|shuffle\.service)\./.test(key)) return [[key, 'Serverless has no YARN and no shuffle service']];
  if (runtime >= 4 && UP_TO_RUNTIME_3.test(key))
    return [
      [
        key,
        `runtime 4.0 and later refuse it; ${key.endsWith('.tier') ? 'give the target the property dataproc.tier' : 'leave it out'}`,
      ],
    ];
  if (/^spark\.kubernetes\..*container\.image$/.test(key))
    return [[key, 'Serverless ignores it; give the target an "image"', true]];
  return runtime >= 3 && UP_TO_RUNTIME_2.test(key) ? [[key, 'only runtime 2.3 and earlier support it', true]] : [];
}

export function checkBatch({ spark = {}, timeout }: Step, options: ServerlessTarget['options']): Problem[] {
  const properties = sparkProperties(spark, targetProperties(options));
  const runtime = runtimeOf(options.version);
  const complaints = [
    ...checkMachines({ properties, runtime, isPython: languageOf(spark) === 'Python' }),
    ...checkExecutors(properties),
    ...Object.keys(properties).flatMap((key) => checkProperty(key, runtime)),
  ];
  const problems = complaints.map(([property, message, isWarning]): Problem => {
    const option = optionFor(property);
    if (option && spark[option] !== undefined) return { path: ['spark', option], message, isWarning };
    if (spark.conf?.[property] !== undefined) return { path: ['spark', 'conf', property], message, isWarning };
    return { atKey: true, message: `the target's ${property}: ${message}`, isWarning };
  });
  if (runtime >= 3 && languageOf(spark) === 'R') {
    const message = `runtime ${options.version ?? ''} has no SparkR; use a target with "version: '2.3'"`;
    problems.push({ path: ['spark', 'application'], message });
  }
  if (timeout && durationMs(timeout) > LONGEST_TTL_MS)
    problems.push({ path: ['timeout'], message: 'Serverless stops every batch after 14d' });
  return [...problems, ...checkDriversPython(spark, options)];
}
