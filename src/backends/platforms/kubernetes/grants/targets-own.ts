// What only a target may set: when a step may say the same, and what its author is to do otherwise.
import { valueAt } from '../../../../base/json.js';
import type { Step } from '../../../../format/pipeline.js';
import { defaultsOf } from '../../../kit/job-process.js';
import { PREFIX } from '../labels.js';
import type { ClusterOptions } from '../options.js';
import type { Need } from './needs.js';

const SET_FOR_EACH_JOB = /^spark\.(driver\.(host|bindAddress)|kubernetes\.driver\.pod\.name)$/;
const THE_OPERATORS = /^spark\.(master|remote|kubernetes\.(namespace|context))$/;
const NO_OTHER_CLUSTER =
  /^(local(\[.*\])?|(k8s:\/\/)?(https:\/\/)?kubernetes\.default(\.svc(\.cluster\.local)?)?(:443)?)$/;

const propertyOf = (name: string): string => (name === 'kubernetesMaster' ? 'spark.kubernetes.driver.master' : name);

/** A target's `conf` is not laid under a manifest. But a manifest may repeat it, or say what makes no difference. */
export function isAsTargetHasIt(
  { name, path }: Need,
  step: Step,
  options: ClusterOptions & { proxyUser?: string },
): boolean {
  // Within a Java option, the text at the path is not the property's value.
  if (path.at(-1) !== name) return false;
  const value = String(valueAt(step, path));
  if (name === 'spark.kubernetes.namespace') return value === options.namespace;
  if (path[0] !== 'manifest') return false;
  if (name === 'proxyUser') return value === options.proxyUser;
  if (name === 'spark.kubernetes.driver.pod.name') return true;
  if (propertyOf(name).endsWith('.master') && NO_OTHER_CLUSTER.test(value)) return true;
  return value === defaultsOf(options).spark?.conf?.[propertyOf(name)];
}

export function refusalOfTargetsOwn({ name, path }: Need): string {
  if (name.startsWith(PREFIX)) return `the target sets the names that start with "${PREFIX}"; choose another`;
  if (SET_FOR_EACH_JOB.test(name)) return `the target sets ${name} for each job; remove it`;
  const whose = `${name} belongs to the target`;
  if (path[0] !== 'manifest')
    return name.includes('.podTemplate')
      ? `${whose}; give your template as "kubernetes.podTemplate"`
      : `${whose}, in the worker's file`;
  if (THE_OPERATORS.test(name) || path.at(-1) !== name) return `${whose}; remove it`;
  const place = name === 'proxyUser' ? '"proxyUser"' : `"spark.conf" as ${propertyOf(name)}`;
  return `${whose}; remove it, or allow it by putting the same value in the target's ${place}, in the worker's file`;
}
