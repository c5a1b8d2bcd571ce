import { mergeNative } from '../../../../steps/merge.js';
import type { KubernetesOptions, PodOptions } from '../../../../steps/pod-options.js';
import type { V1Container, V1Pod } from '../objects.js';

export const JOB_CONTAINER = 'spark';
export const ROLES = ['driver', 'executor'] as const;
export type Role = (typeof ROLES)[number];

/** A part of a pod that sets only the job's container. */
export const withContainer = (container: Partial<V1Container>): V1Pod => ({
  spec: { containers: [{ ...container, name: JOB_CONTAINER }] },
});

export const containerOf = (pod: V1Pod): V1Container =>
  pod.spec?.containers.find(({ name }) => name === JOB_CONTAINER) ?? { name: JOB_CONTAINER };

function partsOf(options: PodOptions = {}): V1Pod[] {
  const { labels, annotations, nodeSelector, tolerations, affinity, volumes, hostNetwork } = options;
  const { resources, volumeMounts, imagePullPolicy, podTemplate: { metadata, spec: template } = {} } = options;
  const spec = {
    ...{ nodeSelector, tolerations, affinity, volumes, hostNetwork },
    serviceAccountName: options.serviceAccount,
    imagePullSecrets: options.imagePullSecrets?.map((name) => ({ name })),
    // Or a pod on the host's network could not find the cluster's services.
    dnsPolicy: hostNetwork && !template?.dnsPolicy ? 'ClusterFirstWithHostNet' : undefined,
    containers: [{ name: JOB_CONTAINER, resources, volumeMounts, imagePullPolicy }],
  };
  // A template's own name, namespace and owners are not the job's.
  const fromTemplate = { metadata: { labels: metadata?.labels, annotations: metadata?.annotations }, spec: template };
  return [fromTemplate, { metadata: { labels, annotations }, spec }] as V1Pod[];
}

/** What a target's or a step's options say about the pods of one role. */
export function podOf(options: KubernetesOptions | undefined, role: Role): V1Pod {
  return mergeNative(withContainer({}), ...partsOf(options), ...partsOf(options?.[role]));
}
