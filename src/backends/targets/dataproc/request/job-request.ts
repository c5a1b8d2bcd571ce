import type { protos } from '@google-cloud/dataproc';
import type { Job } from '../../../contract/backend.js';
import { jobLabels, requestIdOf, runClusterName } from '../labels.js';
import type { ClusterTarget } from '../options.js';
import { workloadOf } from './workload.js';

type JobRequest = protos.google.cloud.dataproc.v1.ISubmitJobRequest;

/** In cluster mode, YARN would run a failed driver again, and spark-submit could report success before the end. */
const ONCE_AND_TO_THE_END = { 'spark.yarn.maxAppAttempts': '1', 'spark.yarn.submit.waitAppCompletion': 'true' };

export function jobRequest(job: Job, target: ClusterTarget): JobRequest {
  const { project: projectId, region, cluster, clusterLabels, clusterConfig, labels } = target.options;
  const { kind, program, properties } = workloadOf(job, job.spark ?? {}, target, 'spark.yarn.appMasterEnv');
  const clusterName = clusterConfig ? runClusterName(job.owner.executionId, target.name) : cluster;
  return {
    projectId,
    region,
    requestId: requestIdOf(job.key),
    job: {
      reference: { projectId, jobId: job.key },
      placement: { clusterName, clusterLabels },
      labels: { ...labels, ...jobLabels(job.owner) },
      [`${kind}Job`]: { ...program, properties: { ...properties, ...ONCE_AND_TO_THE_END } },
    },
  };
}
