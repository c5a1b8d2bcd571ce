// Finds what a part of a Pod or of a SparkApplication asks of the cluster. Both kinds name these things alike.
import type { Path } from '../../../../base/errors.js';
import { isRecord, own } from '../../../../base/json.js';
import { PREFIX } from '../labels.js';
import type { Grants } from '../options.js';

export interface Need {
  path: Path;
  /** `target`: no grant covers it; only the target may set it. */
  grant: keyof Grants | 'target';
  name: string;
  /** It is Kubernetes' default, and so a privilege only where the target says otherwise. */
  isDefault?: boolean;
}

type Rule = (value: unknown, path: Path) => Need[];

const HARMLESS_VOLUMES = ['name', 'emptyDir', 'configMap', 'downwardAPI', 'projected', 'ephemeral', 'image'];
const isOff = (value: unknown): boolean => value === false || value === null || value === '';
const isNonRoot = (value: unknown): boolean => Number(value) > 0;
const isConfined = (value: unknown): boolean => isRecord(value) && value.type === 'RuntimeDefault';

/** The settings of a security context that give no privilege. Any other does. */
const SAFE_SETTINGS: Record<string, (value: unknown) => boolean> = {
  runAsUser: isNonRoot,
  runAsGroup: () => true,
  fsGroup: () => true,
  fsGroupChangePolicy: () => true,
  supplementalGroups: () => true,
  runAsNonRoot: (value) => value === true,
  readOnlyRootFilesystem: (value) => value === true,
  privileged: isOff,
  allowPrivilegeEscalation: isOff,
  capabilities: (value) => isRecord(value) && Object.keys(value).every((key) => key === 'drop'),
  seccompProfile: isConfined,
  appArmorProfile: isConfined,
};

const entriesOf = (value: unknown): [string | number, unknown][] =>
  Array.isArray(value) ? [...value.entries()] : isRecord(value) ? Object.entries(value) : [];

const each =
  (rule: Rule): Rule =>
  (value, path) =>
    entriesOf(value).flatMap(([key, item]) => rule(item, [...path, key]));

const named =
  (grant: Need['grant'], field?: string): Rule =>
  (value, path) => {
    const name = field === undefined ? value : isRecord(value) ? value[field] : undefined;
    return [
      {
        path: field ? [...path, field] : path,
        grant,
        name: typeof name === 'string' ? name : JSON.stringify(name ?? ''),
      },
    ];
  };

const switchedOn =
  (grant: Need['grant']): Rule =>
  (value, path) =>
    isOff(value) ? [] : [{ path, grant, name: String(path.at(-1)) }];

const onByDefault: Rule = (value, path) =>
  switchedOn('privileged')(value, path).map((need) => ({ ...need, isDefault: true }));

const VOLUMES: Record<string, Rule> = {
  hostPath: named('hostPaths', 'path'),
  secret: named('secrets', 'secretName'),
  persistentVolumeClaim: named('volumeClaims', 'claimName'),
};

const volumeSource: Rule = (value, path) => {
  const type = String(path.at(-1));
  if (HARMLESS_VOLUMES.includes(type)) return needsOf(value, path);
  return own(VOLUMES, type)?.(value, path) ?? [{ path, grant: 'volumeTypes', name: type }, ...needsOf(value, path)];
};

const securityContext = each((value, path) => {
  const name = String(path.at(-1));
  return own(SAFE_SETTINGS, name)?.(value)
    ? []
    : [{ path, grant: 'privileged', name, isDefault: name === 'readOnlyRootFilesystem' || name === 'runAsNonRoot' }];
});

const labelNeeds = (name: string, path: Path): Need[] => {
  if (name.startsWith(PREFIX)) return [{ path, grant: 'target', name }];
  return name.includes('.security.') && name.includes('kubernetes.io/') ? [{ path, grant: 'privileged', name }] : [];
};
const labels = each((_value, path) => labelNeeds(String(path.at(-1)), path));

const RULES: Record<string, Rule> = {
  serviceAccount: named('serviceAccounts'),
  serviceAccountName: named('serviceAccounts'),
  priorityClassName: named('priorityClasses'),
  volumes: each(each(volumeSource)),
  secret: named('secrets', 'name'),
  secretRef: named('secrets', 'name'),
  secretKeyRef: named('secrets', 'name'),
  secrets: each(named('secrets', 'name')),
  envSecretKeyRefs: each(named('secrets', 'name')),
  dataSource: named('volumeClaims', 'name'),
  dataSourceRef: named('volumeClaims', 'name'),
  volumeName: named('volumeClaims'),
  hostNetwork: switchedOn('hostNetwork'),
  hostPort: switchedOn('hostNetwork'),
  hostPID: switchedOn('privileged'),
  hostIPC: switchedOn('privileged'),
  hostUsers: onByDefault,
  runtimeClassName: switchedOn('privileged'),
  automountServiceAccountToken: onByDefault,
  securityContext,
  podSecurityContext: securityContext,
  proxyUser: switchedOn('target'),
  kubernetesMaster: switchedOn('target'),
  labels,
  annotations: labels,
  // Maps whose keys are the user's own.
  ...Object.fromEntries(
    ['nodeSelector', 'matchLabels', 'envVars', 'sparkConf', 'hadoopConf', 'data'].map((key) => [key, () => []]),
  ),
};

export function needsOf(value: unknown, path: Path): Need[] {
  return entriesOf(value).flatMap(([key, item]) => (own(RULES, String(key)) ?? needsOf)(item, [...path, key]));
}

/** Where and as whom Spark acts, what it loads to build pods, and what ties its pods to the job. */
const TARGETS_OWN = new RegExp(
  '^spark\\.(master|remote|driver\\.(host|bindAddress)|kubernetes\\.(' +
    'namespace|context|authenticate\\..*|trust\\.certificates|file\\.upload\\.path|kerberos\\.krb5\\.path|' +
    'driver\\.(master|pod\\.name)|(driver|executor)\\.(podTemplate.*|pod\\.\\w*[fF]eatureSteps)))$',
);
const OF_POD = /^spark\.kubernetes\.(?:driver|executor)\.(\w+)\.(.+)$/;

function volumeNeeds(setting: string, value: string): Omit<Need, 'path'>[] {
  const [type = ''] = setting.split('.');
  if (type === 'hostPath') return setting.endsWith('.options.path') ? [{ grant: 'hostPaths', name: value }] : [];
  if (type === 'persistentVolumeClaim')
    return setting.endsWith('.options.claimName') && value !== 'OnDemand'
      ? [{ grant: 'volumeClaims', name: value }]
      : [];
  return type === 'emptyDir' ? [] : [{ grant: 'volumeTypes', name: type }];
}

/** What one Spark property asks of the cluster. */
export function propertyNeeds(key: string, value: string, path: Path): Need[] {
  const need = (grant: Need['grant'], name: string): Need[] => [{ path, grant, name }];
  if (/^spark\.kubernetes\.authenticate\.(driver|executor)\.serviceAccountName$/.test(key))
    return need('serviceAccounts', value);
  if (TARGETS_OWN.test(key)) return need('target', key);
  if (key === 'spark.kubernetes.kerberos.tokenSecret.name') return need('secrets', value);
  if (/^spark\.kubernetes\..*\.allowPrivilegeEscalation$/.test(key) && value !== 'false')
    return need('privileged', key);
  const [, group, rest = ''] = OF_POD.exec(key) ?? [];
  if (group === 'secrets') return need('secrets', rest);
  if (group === 'secretKeyRef') return need('secrets', value.split(':', 1).join());
  if (group === 'volumes') return volumeNeeds(rest, value).map((found) => ({ ...found, path }));
  return group === 'label' || group === 'annotation' ? labelNeeds(rest, path) : [];
}

/** Spark also takes its properties from the JVM's, which options and variables can set. */
export function javaOptionNeeds(text: string, path: Path): Need[] {
  const options = text.replace(/["'\\]/g, '').matchAll(/-D(spark\.[^=\s]+)=?(\S*)/g);
  return [...options].flatMap(([, key = '', value = '']) => propertyNeeds(key, value, path));
}
