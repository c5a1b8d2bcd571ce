import { durationMs } from '../../../../base/duration.js';
import { isRecord, mapValues } from '../../../../base/json.js';
import { mergeNative } from '../../../../steps/merge.js';
import type { JobOwner } from '../../../contract/backend.js';
import { encodeOwner, OWNER_METADATA, runClusterName, runLabels } from '../labels.js';
import type { ClusterTarget } from '../options.js';

const USERS_MAPS = ['properties', 'metadata', 'labels', 'resourceManagerTags', 'userServiceAccountMapping'];

/** Airflow's cluster configurations spell their fields with underscores. */
function inCamelCase(value: unknown, field = ''): unknown {
  if (Array.isArray(value)) return value.map((item) => inCamelCase(item));
  if (!isRecord(value) || USERS_MAPS.includes(field)) return value;
  const renamed = Object.entries(value).map(
    ([key, item]) => [key.replace(/_([a-z])/g, (_match, letter: string) => letter.toUpperCase()), item] as const,
  );
  return mapValues(Object.fromEntries(renamed), inCamelCase);
}

/** A run's own cluster, as the API's JSON. */
export function clusterRequest(
  owner: JobOwner,
  { name, options }: ClusterTarget,
): { projectId: string; region: string; cluster: object } {
  const { project: projectId, region, clusterConfig, idleTtl, labels } = options;
  const idleFor = (duration: string): object => ({
    lifecycleConfig: { idleDeleteTtl: `${Math.ceil(durationMs(duration) / 1000)}s` },
  });
  const config = mergeNative(
    idleFor('30m'),
    inCamelCase(clusterConfig) as object,
    idleTtl ? idleFor(idleTtl) : undefined,
    {
      gceClusterConfig: { metadata: { [OWNER_METADATA]: encodeOwner(owner) } },
    },
  );
  const clusterName = runClusterName(owner.executionId, name);
  return { projectId, region, cluster: { projectId, clusterName, labels: { ...labels, ...runLabels(owner) }, config } };
}
