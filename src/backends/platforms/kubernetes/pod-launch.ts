import type { Job } from '../../contract/backend.js';
import type { Api } from './cluster/api.js';
import { createOwned, type Launch } from './cluster/launch.js';
import type { Mirror } from './cluster/mirror.js';
import { hasStatus } from './cluster/refusal.js';
import { ANNOTATIONS, dataOf } from './labels.js';
import type { V1Pod } from './objects.js';
import { filled } from './request/job-data.js';
import { GATE, type PodRequest } from './request/pod-request.js';

export const isGated = ({ spec }: V1Pod): boolean => spec?.schedulingGates?.some(({ name }) => name === GATE) ?? false;

/** A pod is held by a scheduling gate, which is lifted for that very pod and no other of its name. */
export function podLaunch(
  api: Api,
  mirror: Mirror<V1Pod>,
  job: Job,
  dataFor: (data: string) => Omit<PodRequest, 'pod'>,
  signal: AbortSignal,
): Omit<Launch<V1Pod>, 'create'> {
  const path = mirror.pathOf(job.key);
  return {
    key: job.key,
    mirror,
    isStarted: (pod) => !isGated(pod),
    async adopt({ metadata }) {
      const body = { metadata: { uid: metadata?.uid, annotations: { [ANNOTATIONS.adopted]: 'true' } } };
      await api.call({ method: 'PATCH', path, body }, signal).catch((error: unknown) => {
        throw hasStatus(error, 404, 422) ? new Error('an earlier try has just been deleted') : error;
      });
    },
    async withdraw(created, patience) {
      for (let isChanged = true; isChanged;) {
        const { uid, resourceVersion, annotations } = (await api.find<V1Pod>({ path }, patience))?.metadata ?? {};
        if (uid !== created.metadata?.uid || annotations?.[ANNOTATIONS.adopted]) return;
        const body = { propagationPolicy: 'Background', preconditions: { uid, resourceVersion } };
        isChanged = await api.find({ method: 'DELETE', path, body }, patience).then(
          () => false,
          (error: unknown) => hasStatus(error, 409),
        );
      }
    },
    async prepare(pod) {
      const { configMap, secret } = dataFor(dataOf(pod));
      if (configMap) await createOwned(api, pod, await filled(configMap, job.files), signal);
      if (secret) await createOwned(api, pod, secret, signal);
    },
    async start({ metadata }) {
      const body = { metadata: { uid: metadata?.uid }, spec: { schedulingGates: [{ name: GATE, $patch: 'delete' }] } };
      const pod = await api.find<V1Pod>({ method: 'PATCH', path, patchType: 'strategic-merge', body }, signal);
      if (pod) mirror.learn(pod);
    },
  };
}
