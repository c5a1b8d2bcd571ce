import * as z from 'zod';
import type { Problem } from '../../../base/errors.js';
import * as field from '../../../base/fields.js';
import { kubernetesOptionsSchema } from '../../../format/pipeline.js';
import type { Attached } from '../../../steps/attach/kind.js';
import type { TargetContext } from '../../contract/backend.js';
import { checkAttached } from '../../kit/attached-backend.js';

const names = z.array(field.filledText);

const grantsSchema = z
  .strictObject({
    serviceAccounts: names.describe("Accounts that pods may run as, besides the target's own."),
    secrets: names.describe('Secrets that pods may use. One for pulling images needs no grant.'),
    volumeClaims: names.describe('Persistent volume claims that pods may mount.'),
    priorityClasses: names.describe('Priority classes that pods may have.'),
    volumeTypes: names.describe('Such as nfs or csi.'),
    hostPaths: z
      .array(z.string().regex(/^\//, { error: field.expected('an absolute path') }))
      .describe('With all below them.'),
    hostNetwork: field.flag.describe("Lets pods use the node's network."),
    privileged: field.flag.describe("Privileged containers, root, added capabilities and the host's processes."),
  })
  .partial();

/** What both types of target on Kubernetes have. */
export const clusterOptionsSchema = kubernetesOptionsSchema.extend({
  namespace: field.text
    .refine((name) => /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(name), {
      error: field.expected('a namespace\'s name: lower-case letters, digits and "-"'),
    })
    .describe("The namespace of the jobs' pods."),
  kubeconfig: field.filledText
    .describe("Default: KUBECONFIG, else the worker's own cluster, else ~/.kube/config.")
    .optional(),
  context: field.filledText.describe("Default: the kubeconfig's current one.").optional(),
  image: field.filledText.describe('Runs the steps that name none.').optional(),
  allow: grantsSchema.describe('What pipelines may ask for. "*" in a list stands for any name.').optional(),
  keepPods: z
    .enum(['never', 'on-failure', 'always'])
    .describe("When a job's pod is kept after it has ended. A kept one is yours to delete.")
    .default('never'),
  stopTimeout: field.duration.describe('Between SIGTERM and SIGKILL.').default('10s'),
  pollInterval: field.positiveDuration.describe('Between two lists, which cover for a silent watch.').default('10s'),
});

export const checkPodAttached = (attached: Attached): Problem[] =>
  checkAttached(attached, 'a pod', ['container', 'stop', 'delete'], /^[a-z0-9][a-z0-9.-]*$/);

export type Grants = z.output<typeof grantsSchema>;
/** `server` is a k8s:// master's address, which Spark prefers to the kubeconfig's. */
export type ClusterOptions = z.output<typeof clusterOptionsSchema> & { server?: string };
export type ClusterTarget = TargetContext<ClusterOptions>;
