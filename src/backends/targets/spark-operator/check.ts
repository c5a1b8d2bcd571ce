import type { Problem } from '../../../base/errors.js';
import { formatBytes } from '../../../base/limits.js';
import type { Step } from '../../../format/pipeline.js';
import type { StepFacts } from '../../contract/backend.js';
import { checkPods, checkRenamedFiles, checkSizedBySpark } from '../../platforms/kubernetes/request/check-pods.js';
import { CONFIG_MAP_BYTES } from '../../platforms/kubernetes/request/job-data.js';
import { checkReferences } from '../../platforms/kubernetes/request/references.js';
import { checkIgnored } from '../../spark/cluster-managers.js';
import { checkManifest } from './check-manifest.js';
import type { OperatorTarget } from './options.js';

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
