import { toJson } from '../../../base/json.js';
import type { BackendType } from '../../contract/backend.js';
import { checkGrants } from '../../platforms/kubernetes/grants/check-grants.js';
import { dataName } from '../../platforms/kubernetes/labels.js';
import { checkPodAttached, optionsSchema, type KubernetesTarget } from '../../platforms/kubernetes/options.js';
import { checkPods, checkRenamedFiles } from '../../platforms/kubernetes/request/check-pods.js';
import { checkUnpacked, withDriverFiles } from '../../platforms/kubernetes/request/driver-files.js';
import { podRequest } from '../../platforms/kubernetes/request/pod-request.js';
import { checkReferences } from '../../platforms/kubernetes/request/references.js';
import { checkIgnored, managerOf } from '../../spark/cluster-managers.js';

export const kubernetesType: BackendType<KubernetesTarget['options']> = {
  type: 'kubernetes',
  options: optionsSchema,
  resolves: 'kubernetes',
  check: (step, options, facts) => [
    ...checkGrants(step, options, facts),
    ...checkPods(step, options),
    ...checkReferences(step, options, false),
    ...checkRenamedFiles(step, true),
    ...checkUnpacked(step, options.master),
    ...checkIgnored(step.spark, managerOf(options.master ?? 'k8s://'), true),
  ],
  checkAttach: checkPodAttached,
  plan: (job, target) => toJson(podRequest(withDriverFiles(job), target, dataName(job.key))),
  open: async (target, mode) => (await import('../../platforms/kubernetes/backend.js')).open(target, mode),
};
