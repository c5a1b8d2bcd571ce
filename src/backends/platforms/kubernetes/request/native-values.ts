import { isRecord, mapValues } from '../../../../base/json.js';

const anyOf = (names: string): RegExp => new RegExp(`^(${names.trim().split(/\s+/).join('|')})$`);

// By the definitions of a Pod and of both operators' SparkApplication.
export const WHOLE_NUMBERS = anyOf(String.raw`
  instances cores (initial|min|max|init)Executors quantity priority weight runAs(User|Group) fsGroup supplementalGroups
  seconds \w+Seconds \w+Millis\w* (container|host|service|node|healthCheckNode)Port defaultMode (failure|success)Threshold
  shuffleTrackingTimeout (failure|on\w+)Retries (retry|on\w+Retry)Interval maxRestart\w+ maxSkew minDomains partition lun
  number numerator denominator percent attempts statusCode codes maxAge maxSize`);
/** These take a text or a number, and a text of digits means the number. */
const OFTEN_NUMBERS = anyOf('mode port targetPort');
export const FLAGS = anyOf(String.raw`
  \w*[eE]nabled suspend deleteOnTermination expose\w+Metrics optional readOnly\w* host(Network|PID|IPC|Users|Process)
  privileged runAsNonRoot allow(PrivilegeEscalation|Credentials) automountServiceAccountToken shareProcessNamespace
  stdin stdinOnce tty enableServiceLinks setHostnameAsFQDN driverPodDisruptionBudget chapAuth\w+ publishNotReadyAddresses
  allocateLoadBalancerNodePorts`);
export const TEXT_MAPS = anyOf(String.raw`
  labels annotations (service|ingress|user)(Labels|Annotations) nodeSelector matchLabels sparkConf hadoopConf envVars data
  volumeAttributes options`);
const TEXTS = anyOf(String.raw`
  value values args arguments driverArgs command (spark|python|scala)Version core(Limit|Request) memoryOverhead\w*`);
/** kubectl reads YAML 1.1, which has these words for true and false. */
const TRUE = /^(true|yes|on|y)$/i;
const FALSE = /^(false|no|off|n)$/i;

/** Kubernetes expands $(NAME) in commands, arguments and variables, and turns $$ into $. */
export const literal = (text: string): string => text.replace(/\$(?=[$(])/g, '$$$$');

/** Gives each value the type that the API wants. Templates give text, as do `True` and a file mode's 0644. */
export function withNativeTypes<T>(value: T, key = ''): T {
  if (Array.isArray(value)) return value.map((item: unknown) => withNativeTypes(item, key)) as T;
  const isScalar = typeof value === 'number' || typeof value === 'boolean';
  if (isScalar && TEXTS.test(key)) return String(value) as T;
  if (typeof value === 'string' && (WHOLE_NUMBERS.test(key) || OFTEN_NUMBERS.test(key)) && /^-?\d+(\.0+)?$/.test(value))
    return parseInt(value, /mode$/i.test(key) && value.startsWith('0') ? 8 : 10) as T;
  if (typeof value === 'string' && FLAGS.test(key) && (TRUE.test(value) || FALSE.test(value)))
    return TRUE.test(value) as T;
  if (!isRecord(value)) return value;
  return mapValues(value, (item, name) => withNativeTypes(item, TEXT_MAPS.test(key) ? 'value' : name)) as T;
}
