// Kubernetes expands $(NAME) in a pod's spec. A step's own texts are escaped, so that a value stays a value.
import type { Path, Problem } from '../../../../base/errors.js';
import type { Step } from '../../../../format/pipeline.js';
import { mapTexts } from '../../../../rules/step-texts.js';
import { mergeNative } from '../../../../steps/merge.js';
import type { V1EnvVar, V1Pod } from '../objects.js';
import type { ClusterOptions } from '../options.js';
import { basePod } from './base-pod.js';
import { containerOf, ROLES, withContainer } from './pod-options.js';

const REFERENCE = /\$\(([A-Za-z_]\w*)\)/g;
const IN_EVERY_POD = /^(SPARKWRIGHT_JOB_ID|SPARK_DRIVER_BIND_ADDRESS|\w+_SERVICE_(HOST|PORT\w*))$/;

/** A variable can refer only to those before it, so the step's come before a template's. They still win. */
export const withVariables = (pod: V1Pod, env: V1EnvVar[]): V1Pod =>
  mergeNative(withContainer({ env }), pod, withContainer({ env }));

export const refersTo = (pod: V1Pod, name: string): boolean =>
  containerOf(pod).env?.some(({ value }) => value?.includes(`$(${name})`)) ?? false;

function adviceFor({ manifest }: Step, [root, key, property]: Path, name: string): string | undefined {
  if (root === 'env') {
    return manifest
      ? "set this variable in the manifest's own driver and executor"
      : 'set this variable in "kubernetes.podTemplate", under "env" of the container "spark"';
  }
  if (root === 'container') return `run the command with sh -c, and write $${name}`;
  // Spark copies this one into the executors' pods as it is.
  if (key === 'conf' && String(property).startsWith('spark.executorEnv.')) return undefined;
  return `have the job read the variable ${name}`;
}

/** Warns of each $(NAME) that names one of the pod's variables. `sparkBuildsDriver`: as in cluster mode. */
export function checkReferences(step: Step, options: ClusterOptions, sparkBuildsDriver: boolean): Problem[] {
  const containers = ROLES.map((role) => containerOf(basePod(step, options, role)));
  const names = [...Object.keys(step.env ?? {}), ...containers.flatMap(({ env = [] }) => env.map(({ name }) => name))];
  const hasUnnamed = containers.some(({ envFrom }) => envFrom);
  const isVariable = (name = ''): boolean =>
    names.includes(name) || IN_EVERY_POD.test(name) || (hasUnnamed && name === name.toUpperCase());
  const problems: Problem[] = [];
  const look = (text: string, path: Path): string => {
    const [reference, name = ''] = [...text.matchAll(REFERENCE)].find(([, found]) => isVariable(found)) ?? [];
    const isExpanded = sparkBuildsDriver && String(path[2]).startsWith('spark.kubernetes.driverEnv.');
    const advice = reference && !isExpanded && adviceFor(step, path, name);
    if (advice)
      problems.push({
        path,
        isWarning: true,
        message: `${reference} stays as it is written; for its value, ${advice}`,
      });
    return text;
  };
  mapTexts(step, look, ['env', 'container', 'spark']);
  return problems;
}
