import type { Path } from '../../../../base/errors.js';
import { labelNeeds, type Need } from './needs.js';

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
