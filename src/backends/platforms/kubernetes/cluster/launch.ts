// A job's object is created in a state in which it cannot run. What it needs is created next, owned by it, so that
// nothing outlives it. It is let run only once Temporal has confirmed that the attempt is still this worker's.
// So a worker that wakes from a stall, even after the job is over and deleted, starts nothing.
import { randomBytes } from 'node:crypto';
import type { Job, SubmitContext } from '../../../contract/backend.js';
import { hasStatus } from '../../../kit/http-errors.js';
import { ANNOTATIONS, dataName, GATE, requireData } from '../labels.js';
import { namespaceOf, uidOf, type KubernetesObject, type V1ConfigMap, type V1Pod, type V1Secret } from '../objects.js';
import { filled, type JobData } from '../request/job-data.js';
import { alreadyExists, type Api } from './api.js';
import type { Mirror } from './mirror.js';

export interface Launch<T> {
  key: string;
  /** Default: the key. */
  name?: string;
  mirror: Mirror<T & KubernetesObject>;
  /** `data` is the name of its ConfigMap and its Secret. */
  create(data: string): Promise<T>;
  /** Whether it is known to have been let run. */
  isStarted?(object: T): boolean;
  /** Keeps the object's creator from withdrawing it. It throws if the creator has already done so. */
  adopt?(object: T): Promise<void>;
  /** Deletes what this call created, unless another worker has taken it up. */
  withdraw(object: T, signal: AbortSignal): Promise<void>;
  prepare(object: T): Promise<void>;
  start(object: T): Promise<void>;
}

const CREATE_MS = 15_000;
export const WITHDRAW_MS = 10_000;
const strictly = { fieldValidation: 'Strict' };

export type ObjectHandle = { version: 1; apiVersion: string; uid: string };

function handleOf(object: KubernetesObject): ObjectHandle {
  if (!object.apiVersion) throw new Error('Kubernetes gave an object with no apiVersion');
  return { version: 1, apiVersion: object.apiVersion, uid: uidOf(object) };
}

/** Creates a ConfigMap or a Secret that goes when its owner does. False if it was there already. */
export async function createOwned(
  api: Api,
  owner: KubernetesObject,
  owned: V1ConfigMap | V1Secret,
  signal: AbortSignal,
): Promise<boolean> {
  const { apiVersion, kind, metadata: { name, uid } = {} } = owner;
  const body = { ...owned, metadata: { ...owned.metadata, ownerReferences: [{ apiVersion, kind, name, uid }] } };
  const path = `/api/v1/namespaces/${namespaceOf(owner)}/${owned.kind === 'Secret' ? 'secrets' : 'configmaps'}`;
  return api.call({ method: 'POST', path, query: strictly, body }, signal).then(
    () => true,
    (error: unknown) => {
      if (!alreadyExists(error)) throw error;
      return false;
    },
  );
}

export function createObject<T extends KubernetesObject>(
  api: Api,
  { path }: Mirror<T>,
  body: object,
  signal: AbortSignal,
): Promise<T> {
  signal.throwIfAborted();
  // Not cut short by a cancel, or the object could appear after everyone has stopped looking for it.
  return api.call<T>({ method: 'POST', path, query: strictly, body }, AbortSignal.timeout(CREATE_MS));
}

export async function launch<T extends KubernetesObject>(
  api: Api,
  steps: Launch<T>,
  context: SubmitContext<ObjectHandle>,
): Promise<ObjectHandle> {
  const { key, name = key, mirror } = steps;
  const { signal, intended } = context;
  // First, because a quota that the job itself fills would refuse a create before it said "exists".
  const existing = await api.find<T>({ path: mirror.pathOf(name) }, signal);
  // It may have run before someone deleted it. Better to report that it vanished than to run it twice.
  if (intended && existing?.metadata?.uid !== intended.uid) return intended;
  if (existing && steps.isStarted?.(existing)) return handleOf(existing);
  if (existing?.metadata?.deletionTimestamp && !intended) throw new Error('an earlier try is being deleted');

  const object = existing ?? (await steps.create(dataName(key, randomBytes(4).toString('hex'))));
  if (existing) await steps.adopt?.(existing);
  mirror.learn(object);
  try {
    await steps.prepare(object);
    await context.intend(handleOf(object));
  } catch (error) {
    // If the attempt is no longer this worker's, the run may be over, and then nobody else would come for the object.
    const isStillOurs = async (): Promise<boolean> =>
      !signal.aborted &&
      context.intend(undefined).then(
        () => true,
        () => false,
      );
    if (!existing && !context.intended && !(await isStillOurs()))
      await steps.withdraw(object, AbortSignal.timeout(WITHDRAW_MS)).catch(() => undefined);
    throw error;
  }
  await steps.start(object);
  return handleOf(object);
}

export const isGated = ({ spec }: V1Pod): boolean => spec?.schedulingGates?.some(({ name }) => name === GATE) ?? false;

/** A pod is held by a scheduling gate, which is lifted for that very pod and no other of its name. */
export function podLaunch(
  api: Api,
  mirror: Mirror<V1Pod>,
  job: Job,
  dataFor: (data: string) => JobData,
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
    async withdraw(created, timeout) {
      for (let isChanged = true; isChanged;) {
        const { uid, resourceVersion, annotations } = (await api.find<V1Pod>({ path }, timeout))?.metadata ?? {};
        if (uid !== created.metadata?.uid || annotations?.[ANNOTATIONS.adopted]) return;
        const body = { propagationPolicy: 'Background', preconditions: { uid, resourceVersion } };
        isChanged = await api.find({ method: 'DELETE', path, body }, timeout).then(
          () => false,
          (error: unknown) => hasStatus(error, 409),
        );
      }
    },
    async prepare(pod) {
      const { configMap, secret } = dataFor(requireData(pod));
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
