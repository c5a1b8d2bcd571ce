// What is stored on an application, version 1. YARN takes 10 tags of 100 ASCII characters, and lower-cases them.
//   KEY                                the job's key
//   sparkwright-HASH                   its deployment
//   sparkwright-v1:FIRST:NAMESPACE     the ids of its run's first execution and of its Temporal namespace
//   sparkwright-run-N:PART             its run's id and its step, with %XX for each byte that a tag cannot keep
import { createHash } from 'node:crypto';
import type { SparkOptions } from '../../../steps/spark/kind.js';
import type { Job, JobOwner, ListedJob } from '../../contract/backend.js';

export const TAGS = 'spark.yarn.tags';
export const USERS_TAGS = 4;
const OWNER_PARTS = 3;
const PART_LENGTH = 82;

export const deploymentTag = (deployment: string): string =>
  `sparkwright-${createHash('sha256').update(deployment).digest('hex').slice(0, 20)}`;

const encode = (text: string): string =>
  text.replace(/[^a-z0-9_.@:+/-]+/g, (run) => Buffer.from(run).toString('hex').replace(/../g, '%$&'));

/** Empty if the run's id does not fit. Given only part of it, `sweep` would take a live job for an orphan. */
function ownerTags({ runId, step, firstExecutionId, namespaceId }: JobOwner): string[] {
  const whole = [`${encode(runId)}=${encode(step)}=`, `${encode(runId)}==`].find(
    ({ length }) => length <= OWNER_PARTS * PART_LENGTH,
  );
  const parts = whole?.match(new RegExp(`.{1,${PART_LENGTH}}`, 'g'));
  if (!parts) return [];
  return [
    `sparkwright-v1:${firstExecutionId}:${namespaceId}`,
    ...parts.map((part, n) => `sparkwright-run-${n}:${part}`),
  ];
}

export const usersTags = ({ conf }: SparkOptions): string[] =>
  conf?.[TAGS]?.split(',').filter((tag) => tag.trim()) ?? [];

export function withYarnTags(spark: SparkOptions, { key, owner }: Job, master: string | undefined): SparkOptions {
  if (master !== 'yarn') return spark;
  const theirs = usersTags(spark);
  const tags = [
    ...theirs,
    key,
    deploymentTag(owner.deployment),
    ...(theirs.length <= USERS_TAGS ? ownerTags(owner) : []),
  ];
  return { ...spark, conf: { ...spark.conf, [TAGS]: tags.slice(0, Math.max(10, theirs.length)).join(',') } };
}

export function jobOfTags(applicationTags: string, deployment: string): ListedJob[] {
  const tags = applicationTags.split(',').sort();
  const key = tags.find((tag) => /^sw-.*[0-9a-f]{15}$/.test(tag));
  const [, firstExecutionId, namespaceId = ''] =
    tags.find((tag) => tag.startsWith('sparkwright-v1:'))?.split(':') ?? [];
  const whole = tags.map((tag) => /^sparkwright-run-\d:(.*)/.exec(tag)?.[1]).join('');
  const [, run, step = ''] = /^(.+)=(.*)=$/.exec(whole) ?? [];
  if (!key || !firstExecutionId || !run) return [];
  const attempt = Number(key.split('-').at(-2));
  const ids = { runId: decodeURIComponent(run), firstExecutionId, executionId: '', namespaceId };
  return [{ key, owner: { deployment, ...ids, step: decodeURIComponent(step), attempt } }];
}
