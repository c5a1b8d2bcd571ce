import { valueAt } from '../../../base/json.js';
import type { Job } from '../../contract/backend.js';
import { dataOf } from '../../platforms/kubernetes/labels.js';
import type { KubernetesObject, V1Pod } from '../../platforms/kubernetes/objects.js';

export const KUBEFLOW = 'sparkoperator.k8s.io/v1beta2';
const APACHE = 'spark.apache.org/v1';
export const API_VERSIONS = [KUBEFLOW, APACHE];
/** Apache's definition serves its older versions from the same objects, with no conversion. */
const OLDER_APACHE = ['spark.apache.org/v1beta1', 'spark.apache.org/v1alpha1'];
export const JOB_ID = 'SPARKWRIGHT_JOB_ID';
const DRIVER_CONTAINER = 'spark-kubernetes-driver';

export interface ApacheState {
  currentStateSummary?: string;
  message?: string;
}

/** A SparkApplication of either operator, as far as it is read here. */
export interface Application extends KubernetesObject {
  spec?: Record<string, unknown> & { sparkConf?: Record<string, string> };
  status?: {
    applicationState?: { state?: string; errorMessage?: string };
    driverInfo?: { podName?: string };
    executionAttempts?: number;
    currentState?: ApacheState;
    stateTransitionHistory?: Record<string, ApacheState>;
  };
}

/** The version that a step's application is sent as. */
export function apiVersionOf(manifest: unknown): string {
  const { apiVersion = KUBEFLOW } = (manifest ?? {}) as Application;
  return OLDER_APACHE.includes(apiVersion) ? APACHE : apiVersion;
}

export const driverName = (key: string, application?: Application): string =>
  application?.status?.driverInfo?.podName ?? `${key}-driver`;

/** The Secret without which a driver cannot start. Each creation of an application has its own. */
export const secretOfDriver = ({ spec }: V1Pod): string | undefined =>
  spec?.containers.flatMap(({ env = [] }) => env).findLast(({ name }) => name === JOB_ID)?.valueFrom?.secretKeyRef
    ?.name;

/** An earlier try's driver has the same name. Before 2.4, Kubeflow's operator gives a driver no owner that would tell. */
export const isDriverOf = (pod: V1Pod, application: Application): boolean =>
  (secretOfDriver(pod) ?? dataOf(application)) === dataOf(application);

/** A pod template can rename the driver's container. */
export function driverContainer({ spec }: V1Pod): string {
  const isDriver = spec?.containers.find(
    ({ name, env }) =>
      name === DRIVER_CONTAINER || env?.some((variable) => variable.name === 'SPARK_DRIVER_BIND_ADDRESS'),
  );
  return (isDriver ?? spec?.containers[0])?.name ?? DRIVER_CONTAINER;
}

export const prefixed = (prefix: string, values: Record<string, string> = {}): [string, string][] =>
  Object.entries(values).map(([name, value]) => [`spark.kubernetes.${prefix}.${name}`, value]);

/** Kubeflow's operator adds up to `-prom-conf-vol`, and a volume's or a Service's name ends at 63. */
const LONGEST = 49;
/** The fields for which it adds a suffix without shortening the name itself. */
const SUFFIXED = ['driverIngressOptions', 'monitoring'];
const UNIQUE_PART = 16;

/** The end of a key is what makes it unique. */
const shortened = (key: string): string =>
  key.length > LONGEST ? key.slice(0, LONGEST - UNIQUE_PART).replace(/-+$/, '') + key.slice(-UNIQUE_PART) : key;

/** The job's key wherever that leaves room, since people and older workers look for it. */
export const applicationName = ({ key, manifest }: Job): string =>
  SUFFIXED.some((field) => valueAt(manifest, ['spec', field])) ? shortened(key) : key;

/** Each name that a key's application can have. */
export const namesOf = (key: string): string[] => [...new Set([key, shortened(key)])];
