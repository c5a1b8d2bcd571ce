import type { Mode } from '../../../protocol/attempt.js';
import type { Backend, Job, SubmitContext } from '../../contract/backend.js';
import { attachedBackend } from '../../kit/attached-backend.js';
import { createObject, launch, podLaunch, type ObjectHandle } from '../../platforms/kubernetes/cluster/launch.js';
import { foreignPods } from '../../platforms/kubernetes/foreign-pods.js';
import type { V1Pod } from '../../platforms/kubernetes/objects.js';
import { PodBackend } from '../../platforms/kubernetes/pod-backend.js';
import { fitsConfigMap } from '../../platforms/kubernetes/request/job-data.js';
import { staysOnDriverHost } from '../../spark/cluster-managers.js';
import { withDriverFiles } from './driver-files.js';
import type { KubernetesTarget } from './options.js';
import { podRequest, type PodRequest } from './request.js';
import { uploadFiles } from './upload.js';

/** Creates each job's pod itself. A Spark driver in it runs in client mode. */
class KubernetesBackend extends PodBackend {
  constructor(private readonly kubernetes: KubernetesTarget) {
    super(kubernetes, { 'pods/exec': ['get', 'create'] });
  }

  async submit(job: Job, context: SubmitContext<ObjectHandle>): Promise<ObjectHandle> {
    const { api } = this;
    const { mirror } = this.pods;
    const { signal } = context;
    const whole = withDriverFiles(job);
    const requestFor = (data: string): PodRequest => podRequest(whole, this.kubernetes, data);
    const create = (data: string): Promise<V1Pod> => createObject(api, mirror, requestFor(data).pod, signal);
    const handle = await launch(api, { ...podLaunch(api, mirror, whole, requestFor, signal), create }, context);
    const seen = fitsConfigMap(job.files) ? undefined : await mirror.fetch(job.key, signal);
    if (seen && !seen.isGone && seen.object.metadata?.uid === handle.uid)
      await uploadFiles(api, seen.object, whole.files, context);
    return handle;
  }

  protected override driverAccount(): string | undefined {
    return staysOnDriverHost(this.kubernetes.options.master) ? undefined : super.driverAccount();
  }
}

export const open = (target: KubernetesTarget, mode: Mode | undefined): Backend =>
  mode === 'attach' ? attachedBackend(foreignPods(target)) : new KubernetesBackend(target);
