import { posix } from 'node:path';
import type { Path, Problem } from '../../../../base/errors.js';
import { isRecord } from '../../../../base/json.js';
import type { Step } from '../../../../format/pipeline.js';
import { mapTexts } from '../../../../rules/step-texts.js';
import type { StepFacts } from '../../../contract/backend.js';
import type { ClusterOptions } from '../options.js';
import { withNativeTypes } from '../request/native-values.js';
import { JOB_CONTAINER, podOf, ROLES } from '../request/pod-options.js';
import { javaOptionNeeds, propertyNeeds } from './conf-needs.js';
import { needsOf, type Need } from './needs.js';
import { isAsTargetHasIt, refusalOfTargetsOwn } from './targets-own.js';

const WORDS = {
  serviceAccounts: 'the service account',
  secrets: 'the Secret',
  volumeClaims: 'the volume claim',
  priorityClasses: 'the priority class',
  volumeTypes: 'a volume of type',
  hostPaths: 'the host path',
};

const isBelow = (path: string, folder: string): boolean =>
  path.startsWith('/') && !path.includes('${') && !/^\.\.(\/|$)/.test(posix.relative(folder, path));

function isGranted({ grant, name, isDefault }: Need, options: ClusterOptions): boolean {
  if (grant === 'target') return false;
  const granted = options.allow?.[grant];
  const own = ROLES.map((role) => podOf(options, role).spec);
  if (grant === 'privileged')
    return granted === true || (isDefault === true && !JSON.stringify(own).includes(`"${name}":`));
  if (grant === 'hostNetwork') return granted === true || own.every((spec) => spec?.hostNetwork);
  const names = [granted].flat().filter((item) => typeof item === 'string');
  if (grant === 'hostPaths') return names.some((folder) => isBelow(name, folder));
  if (grant === 'serviceAccounts')
    names.push(own[0]?.serviceAccountName ?? 'default', ...own.flatMap((spec) => spec?.serviceAccountName ?? []));
  return names.includes(name) || names.includes('*');
}

function refuseUngranted(needs: readonly Need[], options: ClusterOptions): Problem[] {
  return needs
    .filter((need) => !isGranted(need, options))
    .map((need) => {
      const { path, grant, name } = need;
      if (grant === 'target') return { path, message: refusalOfTargetsOwn(need) };
      const what = grant === 'privileged' || grant === 'hostNetwork' ? name : `${WORDS[grant]} "${name}"`;
      return { path, message: `asks for ${what}, which the target does not grant; see its "allow.${grant}"` };
    });
}

/** A step must not remount a target's read-only volume, or change what a target's privileged sidecar runs. */
function checkBorrowing(step: Step, options: ClusterOptions): Problem[] {
  const messages = ROLES.flatMap((role) => {
    const [targets, steps] = [options, step.kubernetes].map((layer) => {
      const { containers = [], initContainers = [], volumes = [] } = podOf(layer, role).spec ?? {};
      return { containers: [...containers, ...initContainers], volumes: volumes.map(({ name }) => name) };
    });
    return (steps?.containers ?? []).flatMap(({ name, volumeMounts = [] }) => [
      ...(name !== JOB_CONTAINER && targets?.containers.some((other) => other.name === name)
        ? [`the container "${name}" is the target's, and a pipeline cannot change it`]
        : []),
      ...volumeMounts
        .filter((mount) => targets?.volumes.includes(mount.name) && !steps?.volumes.includes(mount.name))
        .map((mount) => `the volume "${mount.name}" is the target's, and only the target can mount it`),
    ]);
  });
  return [...new Set(messages)].map((message) => ({ path: ['kubernetes'], atKey: true, message }));
}

function confNeeds(conf: unknown, path: Path): Need[] {
  return Object.entries(isRecord(conf) ? conf : {}).flatMap(([key, value]) =>
    propertyNeeds(key, String(value), [...path, key]),
  );
}

/** What a pipeline asks for, in any of the ways that there are, and its target does not grant. */
export function checkGrants(step: Step, options: ClusterOptions, facts: StepFacts): Problem[] {
  const spec = isRecord(step.manifest) ? step.manifest.spec : undefined;
  const needs = [
    ...needsOf(withNativeTypes(step.kubernetes), ['kubernetes']),
    ...needsOf(withNativeTypes(step.manifest), ['manifest']),
    ...confNeeds(step.spark?.conf, ['spark', 'conf']),
    ...confNeeds(isRecord(spec) && spec.sparkConf, ['manifest', 'spec', 'sparkConf']),
  ];
  mapTexts(step, (text, path) => {
    if (text.includes('-D')) needs.push(...javaOptionNeeds(text, path));
    return text;
  });
  const isGiven = (need: Need): boolean =>
    facts.isTargetDefault(need.path) || (need.grant === 'target' && isAsTargetHasIt(need, step, options));
  const asked = needs.filter((need) => !isGiven(need));
  return [...refuseUngranted(asked, options), ...checkBorrowing(step, options)];
}
