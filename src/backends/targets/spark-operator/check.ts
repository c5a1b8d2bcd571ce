import type { Path, Problem } from '../../../base/errors.js';
import { isRecord, type JsonObject } from '../../../base/json.js';
import { formatBytes } from '../../../base/limits.js';
import { unknownName } from '../../../base/suggest.js';
import { ALONGSIDE } from '../../../steps/manifest/kind.js';
import type { Step } from '../../../steps/table.js';
import type { StepFacts } from '../../contract/backend.js';
import {
  checkPods,
  checkReferences,
  checkRenamedFiles,
  checkSizedBySpark,
} from '../../platforms/kubernetes/request/check-pods.js';
import { CONFIG_MAP_BYTES } from '../../platforms/kubernetes/request/job-data.js';
import { FLAGS, TEXT_MAPS, WHOLE_NUMBERS, withNativeTypes } from '../../platforms/kubernetes/request/native-values.js';
import { checkIgnored } from '../../spark/cluster-managers.js';
import { API_VERSIONS, apiVersionOf } from './application.js';
import type { OperatorTarget } from './options.js';

const MANIFEST_KEYS = ['apiVersion', 'kind', 'metadata', 'spec', 'status'];
const COLLECTIONS =
  /^(deps|arguments|driverArgs|env|envFrom|volumes|volumeMounts|tolerations|affinity|imagePullSecrets|dynamicAllocation|initContainers|sidecars)$/;
const SCHEDULED = 'must be SparkApplication; make "spec.template" its "spec", and give the pipeline the "schedule"';

/** What the API server would refuse, where a template has given text that is not of the field's type. */
function checkTypes(value: unknown, path: Path, facts: StepFacts): Problem[] {
  const key = String(path.at(-1));
  if (Array.isArray(value)) return value.flatMap((item, index) => checkTypes(item, [...path, index], facts));
  if (isRecord(value)) {
    return Object.entries(value).flatMap(([name, item]) => {
      if (name.includes('{{')) return [{ path: [...path, name], atKey: true, message: 'a key cannot hold a template' }];
      return TEXT_MAPS.test(key) ? [] : checkTypes(item, [...path, name], facts);
    });
  }
  if (typeof value !== 'string') return [];
  if (TEXT_MAPS.test(key) || COLLECTIONS.test(key) || /^manifest,spec,(driver|executor|deps,\w+)$/.test(path.join()))
    return [
      {
        path,
        message: 'expected a list or a map; a template gives one value, so write out the items, each with its own',
      },
    ];
  const type = WHOLE_NUMBERS.test(key) ? 'a whole number' : FLAGS.test(key) ? 'true or false' : undefined;
  return type && facts.isRendered(path) ? [{ path, message: `expected ${type}, not ${JSON.stringify(value)}` }] : [];
}

function checkManifest(given: JsonObject, namespace: string, facts: StepFacts): Problem[] {
  const { [ALONGSIDE]: others, ...manifest } = given;
  const { apiVersion, kind, metadata = {}, spec } = manifest;
  const problems: Problem[] = Object.keys(manifest)
    .filter((key) => !MANIFEST_KEYS.includes(key))
    .map((key) => ({ path: ['manifest', key], atKey: true, message: unknownName('key', key, MANIFEST_KEYS) }));
  const refuse = (path: string[], message: string): void => {
    if (facts.isRendered(['manifest', ...path])) problems.push({ path: ['manifest', ...path], message });
  };
  if (!apiVersion || !API_VERSIONS.includes(apiVersionOf(manifest)))
    refuse(['apiVersion'], `must be ${API_VERSIONS.join(' or ')}`);
  if (kind !== 'SparkApplication')
    refuse(['kind'], kind === 'ScheduledSparkApplication' ? SCHEDULED : 'must be SparkApplication');
  if (!isRecord(metadata)) refuse(['metadata'], 'must be a map');
  else if ((metadata.namespace ?? namespace) !== namespace)
    refuse(
      ['metadata', 'namespace'],
      `the target's namespace is "${namespace}"; leave this out, or use another target`,
    );
  if (!isRecord(spec)) refuse(['spec'], 'is missing, or not a map');
  else if ((spec.mode ?? 'cluster') !== 'cluster' || (spec.deploymentMode ?? 'ClusterMode') !== 'ClusterMode')
    refuse(
      ['spec', 'mode' in spec ? 'mode' : 'deploymentMode'],
      'the driver must run in a pod of its own, in cluster mode',
    );
  if (Array.isArray(others)) {
    const titles = others.filter((title) => typeof title === 'string').join(', ');
    const message = `only the SparkApplication is created; apply the rest of its file beforehand: ${titles}`;
    problems.push({ path: ['manifest'], isWarning: true, message });
  }
  return [...problems, ...checkTypes(withNativeTypes({ metadata, spec }), ['manifest'], facts)];
}

export function checkApplication(step: Step, options: OperatorTarget['options'], facts: StepFacts): Problem[] {
  const { spark, manifest } = step;
  // Its file could not be read, which is said elsewhere.
  if (typeof manifest === 'string') return [];
  const references = checkReferences(step, options, true);
  if (manifest) return [...checkManifest(manifest, options.namespace, facts), ...references];
  const { shippedBytes } = facts;
  const problems = [...checkPods(step, options), ...references, ...checkRenamedFiles(step)];
  for (const key of ['propertiesFile', 'loadSparkDefaults'] as const) {
    if (spark?.[key])
      problems.push({ path: ['spark', key], atKey: true, message: 'the operator has no such option; use "conf"' });
  }
  problems.push(...checkSizedBySpark(step), ...checkIgnored(spark, 'kubernetes', true));
  if (shippedBytes > CONFIG_MAP_BYTES) {
    const sizes = `${formatBytes(shippedBytes)}, and only ${formatBytes(CONFIG_MAP_BYTES)} can travel through the operator`;
    const message = `its files come to ${sizes}; put large ones in the image or a bucket, or use a kubernetes target`;
    problems.push({ path: ['spark'], atKey: true, message });
  }
  return problems;
}
