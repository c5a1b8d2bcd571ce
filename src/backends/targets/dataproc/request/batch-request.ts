import type { protos } from '@google-cloud/dataproc';
import { durationMs } from '../../../../base/duration.js';
import type { Job } from '../../../contract/backend.js';
import { batchIdOf, batchLabelValue, JOB_LABEL, jobLabels, requestIdOf, ROUND_LABEL } from '../labels.js';
import type { ServerlessTarget } from '../options.js';
import { workloadOf } from './workload.js';

type BatchRequest = protos.google.cloud.dataproc.v1.ICreateBatchRequest;

const DEFAULT_TTL_MS = durationMs('4h');
export const LONGEST_TTL_MS = durationMs('14d');
/** So that it is the step's timeout that stops a batch, and says so. */
const TTL_MARGIN_MS = durationMs('10m');

function ttlOf(timeout: string | undefined, ttl: string | undefined): { seconds: number } | undefined {
  const neededMs = timeout ? Math.min(durationMs(timeout) + TTL_MARGIN_MS, LONGEST_TTL_MS) : 0;
  if (!ttl && neededMs <= DEFAULT_TTL_MS) return undefined;
  return { seconds: Math.ceil(Math.max(neededMs, ttl ? durationMs(ttl) : 0) / 1000) };
}

/** The properties that a target gives every batch. */
export function targetProperties({
  minExecutors,
  maxExecutors,
  properties,
}: ServerlessTarget['options']): Record<string, string> {
  return {
    ...(minExecutors && { 'spark.dynamicAllocation.minExecutors': String(minExecutors) }),
    ...(maxExecutors && { 'spark.dynamicAllocation.maxExecutors': String(maxExecutors) }),
    ...properties,
  };
}

export function batchRequest(job: Job, target: ServerlessTarget, round = 0): BatchRequest {
  const { options } = target;
  const { project, region, historyServer, metastore } = options;
  const workload = workloadOf(job, job.spark ?? {}, target, 'spark.dataproc.driverEnv');
  const properties = { ...targetProperties(options), ...workload.properties };
  // The service decides where a driver runs.
  delete properties['spark.submit.deployMode'];
  const parent = `projects/${project}/locations/${region}`;
  const qualified = (name: string | undefined, prefix: string): string | undefined =>
    name && (name.includes('/') ? name : `${prefix}/${name}`);
  const dataprocCluster = qualified(historyServer, `projects/${project}/regions/${region}/clusters`);
  const batchId = batchIdOf(job.key, round);
  const ofRound = round > 0 && { [JOB_LABEL]: job.key, [ROUND_LABEL]: String(round) };
  return {
    parent,
    batchId,
    requestId: requestIdOf(batchId),
    batch: {
      [`${workload.kind}Batch`]: workload.program,
      labels: { ...options.labels, ...jobLabels(job.owner, batchLabelValue), ...ofRound },
      runtimeConfig: { version: options.version, containerImage: options.image, properties },
      environmentConfig: {
        executionConfig: {
          serviceAccount: options.serviceAccount,
          subnetworkUri: options.subnet,
          networkUri: options.network,
          networkTags: options.networkTags,
          kmsKey: options.kmsKey,
          ttl: ttlOf(job.timeout, options.ttl),
        },
        peripheralsConfig: {
          metastoreService: qualified(metastore, `${parent}/services`),
          sparkHistoryServerConfig: dataprocCluster ? { dataprocCluster } : undefined,
        },
      },
    },
  };
}
