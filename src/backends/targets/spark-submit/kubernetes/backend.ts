import { resolve } from 'node:path';
import type { Mode } from '../../../../protocol/attempt.js';
import type { Backend, Finding, Job, SubmitContext } from '../../../contract/backend.js';
import { LaunchError, PermanentError } from '../../../contract/errors.js';
import { attachedBackend } from '../../../kit/attached-backend.js';
import { doubt } from '../../../kit/failover.js';
import { refusalInSpark } from '../../../platforms/kubernetes/cluster/api.js';
import { isGated, launch, podLaunch, type ObjectHandle } from '../../../platforms/kubernetes/cluster/launch.js';
import { foreignPods } from '../../../platforms/kubernetes/foreign-pods.js';
import { dataOf } from '../../../platforms/kubernetes/labels.js';
import type { V1Pod } from '../../../platforms/kubernetes/objects.js';
import { PodBackend } from '../../../platforms/kubernetes/pod-backend.js';
import { diagnose } from '../command.js';
import { Launcher } from '../launcher.js';
import type { SparkSubmitTarget } from '../options.js';
import { asKubernetes, kubernetesLaunch } from './request.js';

const OVER_QUOTA = /exceeded quota|Status\(.*code=(429|5\d\d)/;
const MISTAKE = /Status\(.*code=(400|403|404|422)/;

/** Once spark-submit has created the driver's pod, it is a job like any other on Kubernetes. */
class SparkKubernetesBackend extends PodBackend {
  private readonly launcher: Launcher;

  constructor(private readonly submitting: SparkSubmitTarget) {
    super(asKubernetes(submitting));
    this.launcher = new Launcher(submitting);
  }

  override site(signal: AbortSignal): Promise<string> {
    return super.site(signal).catch(doubt);
  }

  /** A launcher that was cut short may have created the pod, and not what Spark mounts in it. That pod has never run. */
  private async discardUnfinished({ key }: Job, context: SubmitContext<ObjectHandle>): Promise<void> {
    const path = this.pods.mirror.pathOf(key);
    const pod = await this.api.find<V1Pod>({ path }, context.signal);
    if (!pod || !isGated(pod)) return;
    await context.intend(undefined);
    const { uid, resourceVersion } = pod.metadata ?? {};
    const body = { propagationPolicy: 'Background', preconditions: { uid, resourceVersion } };
    await this.api.find({ method: 'DELETE', path, body }, context.signal);
  }

  private async create(job: Job, data: string, context: SubmitContext<ObjectHandle>): Promise<V1Pod> {
    const { kubeconfig } = this.submitting.options.kubernetes ?? {};
    const inherited = Object.entries(process.env).filter(([name]) =>
      /^(KUBECONFIG|KUBERNETES_SERVICE_\w+)$/.test(name),
    );
    const env = {
      ...(Object.fromEntries(inherited) as Record<string, string>),
      ...(kubeconfig && { KUBECONFIG: resolve(this.submitting.directory, kubeconfig) }),
    };
    const request = { ...kubernetesLaunch(job, this.submitting, data), env, confirm: () => context.intend(undefined) };
    const failure = await this.launcher.run(job, context, () => request).catch((error: unknown) => error as Error);
    context.signal.throwIfAborted();
    const pod = await this.api.find<V1Pod>({ path: this.pods.mirror.pathOf(job.key) }, context.signal);
    if (pod && dataOf(pod) !== data) throw new Error('an earlier spark-submit has just created the pod');
    const refusal = failure instanceof LaunchError && failure.log.find((line) => OVER_QUOTA.test(line));
    if (refusal) throw new Error(`Kubernetes cannot take the driver now: ${refusal.replace(/.*?Message: /, '')}`);
    const mistaken = failure instanceof LaunchError && failure.log.find((line) => MISTAKE.test(line));
    const mistake = mistaken && refusalInSpark(mistaken);
    if (mistake) throw new PermanentError(`Kubernetes refused: ${mistake}`);
    if (failure) throw failure;
    if (!pod) throw new LaunchError('spark-submit ended well, and has created no pod');
    return pod;
  }

  async submit(job: Job, context: SubmitContext<ObjectHandle>): Promise<ObjectHandle> {
    const { api, submitting } = this;
    if (!context.intended) await this.discardUnfinished(job, context);
    const steps = podLaunch(
      api,
      this.pods.mirror,
      job,
      (data) => kubernetesLaunch(job, submitting, data),
      context.signal,
    );
    const adopt = (): never => {
      throw new Error('an earlier spark-submit has just created the pod');
    };
    return launch(
      api,
      { ...steps, create: (data) => this.create(job, data, context), ...(!context.intended && { adopt }) },
      context,
    );
  }

  override async diagnose(signal: AbortSignal): Promise<Finding[]> {
    return [...(await diagnose(this.submitting, signal)), ...(await super.diagnose(signal))];
  }
}

export const open = (target: SparkSubmitTarget, mode: Mode): Backend =>
  mode === 'attach' ? attachedBackend(foreignPods(asKubernetes(target))) : new SparkKubernetesBackend(target);
