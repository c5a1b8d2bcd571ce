// A step's `kubernetes` key. Other platforms' options go under `options`, where each back end names its own.
import type * as z from 'zod';
import type { SchemaParts } from './kind.js';

/** The same keys serve a target and a step. */
export function schema({ z, field }: SchemaParts) {
  const { filledText, flag, text } = field;
  /** Part of a Kubernetes object. The API server checks its fields. */
  const nativeObject = z.record(z.string(), z.json());

  const named = z.object({ name: filledText }).catchall(z.json());
  const textMap = z.record(z.string(), text);
  const metadata = z.object({ labels: textMap, annotations: textMap }).partial().catchall(z.json());
  const resources = z.strictObject({ requests: textMap, limits: textMap }).partial();
  const containers = z.array(
    named.extend({
      resources: resources.catchall(z.json()).optional(),
      volumeMounts: z.array(named).optional(),
      env: z.array(named).optional(),
    }),
  );

  const podTemplate = z
    .strictObject({
      apiVersion: z.literal('v1'),
      kind: z.literal('Pod'),
      metadata,
      spec: z
        .object({ containers, initContainers: containers, volumes: z.array(named) })
        .partial()
        .catchall(z.json()),
    })
    .partial();

  const podOptionsSchema = z
    .strictObject({
      serviceAccount: filledText,
      resources,
      nodeSelector: textMap,
      tolerations: z.array(nativeObject),
      affinity: nativeObject,
      volumes: z.array(named),
      volumeMounts: z.array(named),
      hostNetwork: flag,
      imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
      imagePullSecrets: z.array(filledText),
      labels: textMap,
      annotations: textMap,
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
