import type { JobState } from '../../../contract/backend.js';
import { dataOf, keyOf, LABELS } from '../labels.js';
import type { KubernetesObject } from '../objects.js';
import type { ClusterTarget } from '../options.js';
import type { Api } from './api.js';

export const isWorthKeeping = ({ options: { keepPods } }: ClusterTarget, { kind }: JobState): boolean =>
  (keepPods !== 'never' && kind === 'failed') || (keepPods === 'always' && kind === 'succeeded');

export async function markReleased(api: Api, path: string, signal: AbortSignal): Promise<void> {
  await api.find({ method: 'PATCH', path, body: { metadata: { labels: { [LABELS.released]: 'true' } } } }, signal);
}

/** Leaves an ended job for people to look at, less its secrets and executors. It is no longer watched or swept. */
export async function keep(api: Api, path: string, object: KubernetesObject, signal: AbortSignal): Promise<void> {
  const { namespace = '' } = object.metadata ?? {};
  const root = `/api/v1/namespaces/${namespace}`;
  if (dataOf(object))
    await api.find({ method: 'DELETE', path: `${root}/secrets/${encodeURIComponent(dataOf(object))}` }, signal);
  await api.call(
    { method: 'DELETE', path: `${root}/pods`, query: { labelSelector: `${LABELS.executorOf}=${keyOf(object)}` } },
    signal,
  );
  await markReleased(api, path, signal);
}
