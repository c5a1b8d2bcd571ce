// In client mode Spark builds no driver pod, and ignores the properties that describe one. These honour them.
import { mergeNative } from '../../../../steps/merge.js';
import type { V1Pod, V1Volume, V1VolumeMount } from '../objects.js';
import { literal } from './native-values.js';
import { withContainer, type Role } from './pod-options.js';

type Conf = Record<string, string | undefined>;

function below(conf: Conf, ...prefixes: string[]): Record<string, string> {
  return Object.fromEntries(
    prefixes
      .map((prefix) => `spark.kubernetes.${prefix}.`)
      .flatMap((prefix) =>
        Object.entries(conf).flatMap(([key, value = '']) =>
          key.startsWith(prefix) ? [[key.slice(prefix.length), value]] : [],
        ),
      ),
  );
}

function onDemand(name: string, { storageClass, sizeLimit = '' }: Conf): V1Volume {
  const spec = {
    accessModes: ['ReadWriteOnce'],
    storageClassName: storageClass,
    resources: { requests: { storage: sizeLimit } },
  };
  return { name, ephemeral: { volumeClaimTemplate: { spec } } };
}

function mountsOf(conf: Conf): { volume: V1Volume; mount: V1VolumeMount }[] {
  const secrets = Object.entries(below(conf, 'driver.secrets')).map(([secretName, mountPath], index) => ({
    volume: { name: `secret-${index}`, secret: { secretName } },
    mount: { name: `secret-${index}`, mountPath },
  }));
  const volumes = Object.entries(below(conf, 'driver.volumes')).flatMap(([key, mountPath]) => {
    const [, type = '', name = ''] = /^(\w+)\.([^.]+)\.mount\.path$/.exec(key) ?? [];
    if (!type) return [];
    const { subPath, subPathExpr, readOnly } = below(conf, `driver.volumes.${type}.${name}.mount`);
    const options = below(conf, `driver.volumes.${type}.${name}.options`);
    const volume = options.claimName === 'OnDemand' ? onDemand(name, options) : { name, [type]: options };
    return [{ volume, mount: { name, mountPath, subPath, subPathExpr, readOnly: readOnly === 'true' } }];
  });
  return [...secrets, ...volumes];
}

/** What Spark sets on a pod from its properties, whatever the pod's template says. */
export function overridesOf(conf: Conf, role: Role): V1Pod {
  const get = (key: string): string | undefined => conf[`spark.kubernetes.${key}`];
  const [request, limit] = [get(`${role}.request.cores`), get(`${role}.limit.cores`)];
  const pod = withContainer({
    image: get(`${role}.container.image`) ?? get('container.image'),
    imagePullPolicy: get('container.image.pullPolicy'),
    resources: { ...(request && { requests: { cpu: request } }), ...(limit && { limits: { cpu: limit } }) },
  });
  const serviceAccountName = get(`authenticate.${role}.serviceAccountName`);
  return mergeNative(pod, { spec: { containers: [], serviceAccountName } });
}

export function driverPodOf(conf: Conf): V1Pod {
  const mounts = mountsOf(conf);
  const env = [
    ...Object.entries(below(conf, 'driverEnv')).map(([name, value]) => ({ name, value: literal(value) })),
    ...Object.entries(below(conf, 'driver.secretKeyRef')).map(([name, reference]) => {
      const [secret = '', key = ''] = reference.split(':');
      return { name, valueFrom: { secretKeyRef: { name: secret, key } } };
    }),
  ];
  return mergeNative(withContainer({ env, volumeMounts: mounts.map(({ mount }) => mount) }), {
    metadata: { labels: below(conf, 'driver.label'), annotations: below(conf, 'driver.annotation') },
    spec: {
      containers: [],
      nodeSelector: below(conf, 'node.selector', 'driver.node.selector'),
      schedulerName: conf['spark.kubernetes.driver.scheduler.name'] ?? conf['spark.kubernetes.scheduler.name'],
      imagePullSecrets: conf['spark.kubernetes.container.image.pullSecrets']
        ?.split(',')
        .map((name) => ({ name: name.trim() })),
      volumes: mounts.map(({ volume }) => volume),
    },
  });
}
