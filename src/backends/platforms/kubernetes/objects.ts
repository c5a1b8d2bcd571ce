// The library declares Kubernetes' objects as classes with Dates. Here they are the plain JSON that the server speaks.
import type * as k8s from '@kubernetes/client-node';

type Plain<T> = T extends Date ? string : T extends object ? { [Key in keyof T]: Plain<T[Key]> } : T;

export type KubernetesObject = Plain<k8s.KubernetesObject>;
export type CoreV1Event = Plain<k8s.CoreV1Event>;
export type V1ConfigMap = Plain<k8s.V1ConfigMap>;
export type V1Container = Plain<k8s.V1Container>;
export type V1ContainerStateTerminated = Plain<k8s.V1ContainerStateTerminated>;
export type V1ContainerStatus = Plain<k8s.V1ContainerStatus>;
export type V1EnvVar = Plain<k8s.V1EnvVar>;
export type V1Namespace = Plain<k8s.V1Namespace>;
export type V1ObjectMeta = Plain<k8s.V1ObjectMeta>;
export type V1Pod = Plain<k8s.V1Pod>;
export type V1Secret = Plain<k8s.V1Secret>;
export type V1SelfSubjectAccessReview = Plain<k8s.V1SelfSubjectAccessReview>;
export type V1Status = Plain<k8s.V1Status>;
export type V1Volume = Plain<k8s.V1Volume>;
export type V1VolumeMount = Plain<k8s.V1VolumeMount>;

function fieldOf({ metadata }: KubernetesObject, field: 'name' | 'namespace' | 'uid'): string {
  const value = metadata?.[field];
  if (!value) throw new Error(`Kubernetes gave an object with no ${field}`);
  return value;
}

// The types leave these optional, but the server gives them to each object that it stores.
export const nameOf = (object: KubernetesObject): string => fieldOf(object, 'name');
export const namespaceOf = (object: KubernetesObject): string => fieldOf(object, 'namespace');
export const uidOf = (object: KubernetesObject): string => fieldOf(object, 'uid');
