// A step's `kubernetes` key. Other platforms' options go under `options`, where each back end names its own.
import type * as z from 'zod';
import type { SchemaParts } from './kind.js';

/** The same keys serve a target and a step. */
export function schema({ z, field }: SchemaParts) {
  const { filledText, flag, text } = field;
  /** Part of a Kubernetes object. The API server checks its fields. */
  const nativeObject = z.record(z.string(), z.json());

  const named = z.object({ name: filledText.describe('Its name, as in a Pod.') }).catchall(z.json());
  const textMap = z.record(z.string(), text);
  const metadata = z
    .object({ labels: textMap.describe("The pod's labels."), annotations: textMap.describe("The pod's annotations.") })
    .partial()
    .catchall(z.json());
  const resources = z
    .strictObject({
      requests: textMap.describe('What the container is sure to get, such as { cpu: 1, memory: 2Gi }.'),
      limits: textMap.describe('The most that the container may use.'),
    })
    .partial();
  const containers = z.array(
    named.extend({
      resources: resources.catchall(z.json()).describe("The container's requests and limits.").optional(),
      volumeMounts: z.array(named).describe('Where the container sees volumes.').optional(),
      env: z.array(named).describe("The container's environment variables.").optional(),
    }),
  );

  const podTemplate = z
    .strictObject({
      apiVersion: z.literal('v1').describe("A Pod's is v1."),
      kind: z.literal('Pod').describe('Always Pod.'),
      metadata: metadata.describe("The pod's metadata."),
      spec: z
        .object({
          containers: containers.describe('The one named "spark" is the job.'),
          initContainers: containers.describe('They run before the job.'),
          volumes: z.array(named).describe("The pod's volumes."),
        })
        .partial()
        .catchall(z.json())
        .describe("The pod's spec."),
    })
    .partial();

  const podOptionsSchema = z
    .strictObject({
      serviceAccount: filledText.describe("The account that the pod runs as. Default for executors: the driver's."),
      resources: resources.describe(
        "Requests and limits. Spark sets an executor's memory itself, from executorMemory.",
      ),
      nodeSelector: textMap.describe("Labels that the pod's node must have."),
      tolerations: z.array(nativeObject).describe('The taints that the pod accepts, as in a Pod.'),
      affinity: nativeObject.describe('Which nodes and pods it runs near, as in a Pod.'),
      volumes: z.array(named).describe("The pod's volumes, as in a Pod."),
      volumeMounts: z.array(named).describe("Where the job's container sees volumes."),
      hostNetwork: flag.describe("Uses the node's network."),
      imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).describe('When the node pulls the image.'),
      imagePullSecrets: z.array(filledText).describe('The names of Secrets with which to pull the image.'),
      labels: textMap.describe('More labels for the pod.'),
      annotations: textMap.describe('More annotations for the pod.'),
      podTemplate: podTemplate.describe('A Pod, whose container "spark" is the job.'),
    })
    .partial();

  return podOptionsSchema.extend({
    driver: podOptionsSchema.describe("Only for the driver, or a container step's pod.").optional(),
    executor: podOptionsSchema.describe('Only for executors.').optional(),
  });
}

export type KubernetesOptions = z.output<ReturnType<typeof schema>>;
export type PodOptions = Omit<KubernetesOptions, 'driver' | 'executor'>;
