// What is stored on a job's objects, version 1. Labels are for selecting; the annotation has the owner's exact names.
import { createHash } from 'node:crypto';
import type { Job, JobOwner, ListedJob } from '../../contract/backend.js';
import { PermanentError } from '../../contract/errors.js';
import { nameOf, type KubernetesObject, type V1ObjectMeta } from './objects.js';

export const PREFIX = 'sparkwright.';
export const LABELS = {
  key: `${PREFIX}key`,
  deployment: `${PREFIX}deployment`,
  type: `${PREFIX}type`,
  run: `${PREFIX}run`,
  step: `${PREFIX}step`,
  attempt: `${PREFIX}attempt`,
  executorOf: `${PREFIX}executor-of`,
  released: `${PREFIX}released`,
} as const;
export const ANNOTATIONS = { owner: `${PREFIX}owner`, data: `${PREFIX}data`, adopted: `${PREFIX}adopted` } as const;

type TargetType = 'kubernetes' | 'spark-operator';

/** The name itself where a label can hold it, else what is left of it and a hash. */
export function labelValue(name: string): string {
  if (/^[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?$/.test(name)) return name;
  const plain = name
    .replace(/[^A-Za-z0-9]+/g, '-')
    .slice(0, 50)
    .replace(/^-|-$/g, '');
  return [plain, createHash('sha256').update(name).digest('hex').slice(0, 12)].filter(Boolean).join('-');
}

/** Each creation of a job has data of its own, so that an earlier one's clean-up cannot take it away. */
export const dataName = (key: string, creation = '00000000'): string => `${key}-${creation}`;

/** The name of an object's ConfigMap and Secret. Undefined if it is not one of ours. */
export const dataOf = ({ metadata }: KubernetesObject): string | undefined => metadata?.annotations?.[ANNOTATIONS.data];

export function requireData(object: KubernetesObject): string {
  const data = dataOf(object);
  if (!data) throw new PermanentError(`${nameOf(object)} exists, and lacks the annotation ${ANNOTATIONS.data}`);
  return data;
}

export function runLabels({ owner }: Job): Record<string, string> {
  return {
    [LABELS.deployment]: labelValue(owner.deployment),
    [LABELS.run]: labelValue(owner.runId),
    [LABELS.step]: labelValue(owner.step),
    [LABELS.attempt]: String(owner.attempt),
  };
}

export const executorLabels = (job: Job): Record<string, string> => ({
  ...runLabels(job),
  [LABELS.executorOf]: job.key,
});

export function jobMetadata(job: Job, type: TargetType, namespace: string, data: string): V1ObjectMeta {
  return {
    name: job.key,
    namespace,
    labels: { ...runLabels(job), [LABELS.key]: job.key, [LABELS.type]: type },
    annotations: { [ANNOTATIONS.owner]: JSON.stringify({ version: 1, ...job.owner }), [ANNOTATIONS.data]: data },
  };
}

export const selectorOf = (deployment: string, type: TargetType): string =>
  `${LABELS.deployment}=${labelValue(deployment)},${LABELS.type}=${type},!${LABELS.released}`;

/** A SparkApplication's name can be shorter than its key, and its driver's is longer. */
export const keyOf = (object: KubernetesObject): string => object.metadata?.labels?.[LABELS.key] ?? nameOf(object);

export function jobsAmong(objects: readonly KubernetesObject[]): ListedJob[] {
  return objects.flatMap(({ metadata }) => {
    const owner = metadata?.annotations?.[ANNOTATIONS.owner];
    return owner && !metadata.deletionTimestamp
      ? [{ key: keyOf({ metadata }), owner: JSON.parse(owner) as JobOwner }]
      : [];
  });
}

export const GATE = `${PREFIX}start`;
