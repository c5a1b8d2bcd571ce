// SparkKubernetesOperator, as a `manifest` step on a `spark-operator` target, and the sensor that waits for one.
import { canonicalJson, valueAt } from '../../../base/json.js';
import { without } from '../../../steps/merge.js';
import { isMap, type Task, type Value } from '../../reading.js';
import { NeedsPerson, type Conversion, type Mapped } from '../operator.js';
import { attempt, quietly } from '../platform/attempt.js';
import { holdsPassword } from '../platform/passwords.js';
import { asNow } from '../platform/present.js';
import { asJson, compact, fixedText, mapOf, textOf, type ValueMap } from '../platform/values.js';
import { attachment, foldSensor, isAfter, isPlain, isPulledBeyond, isSame, pulledFrom } from '../platform/watchers.js';
import { durationOf } from '../values.js';
import { clusterOf } from './cluster.js';
import { grantsFor } from './grants.js';
import { withSecretsInEnv } from './manifest-secrets.js';
import { OF_WATCHING } from './pod.js';
import { readDocument } from './read-documents.js';
import { plainManifest } from './template-spec.js';

const STARTUP_SECONDS = 600;

/** `name` is the argument that holds it, and `file` where that came from. */
function bodyOf(conversion: Conversion): { body: ValueMap; name: string; file?: string } {
  const name = 'application_file';
  const given = conversion.take(name);
  if (!given) return { body: mapOf(conversion.take('template_spec'), 'template_spec'), name: 'template_spec' };
  if (typeof given !== 'string') return { body: mapOf(given, name), name };
  if (!/^.*\.(ya?ml|json)\s*$/.test(given))
    return { body: readDocument(given, name), name, file: conversion.task.templateFiles[name] };
  const path = textOf(conversion.fixed(given.trim(), name), name);
  const text = conversion.read(path);
  if (text === undefined) throw new NeedsPerson(`its application_file is not at ${path}; import it where that file is`);
  return { body: readDocument(text, name), name };
}

/** The task that starts the application that a sensor waits for. */
function watchedBy(conversion: Conversion, sensor: Task): Task | undefined {
  const { dag } = conversion;
  const wanted = sensor.args.application_name;
  const namesOf = (task: Task): (Value | undefined)[] => {
    const { body } = attempt(() => bodyOf(quietly(conversion.of(task)))).value ?? {};
    return [task.args.name, valueAt(body?.spark ?? body, ['metadata', 'name']) as Value | undefined];
  };
  const pulled = pulledFrom(wanted);
  const before = dag.tasks.filter(
    (task) =>
      isPlain(task, ['SparkKubernetesOperator']) &&
      (pulled ? task.id === pulled : isAfter(dag, sensor, task) && namesOf(task).some((name) => isSame(name, wanted))),
  );
  return before.find((task) => !before.some((other) => isAfter(dag, other, task)));
}

/** Airflow's release decides whether a manifest's namespace counts. From Airflow 3 on, none lets it. */
function namespaceOf(conversion: Conversion, written: Value | undefined, name: string): string | undefined {
  const own = fixedText(conversion, 'namespace');
  if (own !== undefined || conversion.major > 2) return own ?? 'default';
  if (!written) return undefined;
  conversion.note('it runs in the namespace of its manifest, where recent releases of the provider use "default"');
  return textOf(conversion.fixed(written, name), 'its namespace');
}

/** A step names its driver itself, so it does not matter whether that name's template can be translated. */
const withoutPodName = (spec: ValueMap): ValueMap =>
  isMap(spec.driver) ? { ...spec, driver: without(mapOf(spec.driver, 'its driver'), ['podName']) } : spec;

function reportLosses(conversion: Conversion, spec: ValueMap): void {
  const { dag, task } = conversion;
  const restart = valueAt(spec, ['restartPolicy', 'type']);
  if (restart === 'OnFailure' || restart === 'Always')
    conversion.lose(
      `restartPolicy ${restart}: the operator's restarts are off, and the step's "retries" take their place`,
    );
  if (spec.timeToLiveSeconds)
    conversion.lose('timeToLiveSeconds: the target\'s "keepPods" decides when the application is deleted');
  const sensors = dag.tasks.filter(
    (other) => isPlain(other, ['SparkKubernetesSensor']) && watchedBy(conversion, other)?.id === task.id,
  );
  // A sensor suggests an old provider, whose task only submitted. Airflow 3 runs none so old.
  if (sensors.length && conversion.major < 3 && (task.base.retries || task.base.execution_timeout))
    conversion.note(
      'its retries and its timeout hold for the job; before release 7.14 of the provider they held only for the submit',
    );
  if (isPulledBeyond(conversion, sensors)) conversion.lose('its XCom, which a later task may read');
  conversion.note("the application has its job's id as its name, and its pods get no SPARK_APPLICATION_NAME");
}

export function application(conversion: Conversion): Mapped {
  const { body, name, file } = bodyOf(conversion);
  const { manifest: whole, section } = plainManifest(conversion, body);
  const { namespace: written, ...metadata } = without(mapOf(whole.metadata, 'its metadata'), ['name', 'generateName']);
  const namespace = namespaceOf(conversion, written, name);
  const fixed = (value: Value | undefined): string | undefined =>
    value ? textOf(conversion.fixed(value, name), name) : undefined;
  const cluster = clusterOf(conversion, {
    namespace,
    kubeconfig: fixed(section.kube_config_file),
    context: fixed(section.cluster_context),
  });

  const given = compact({
    ...without(whole, ['status']),
    metadata,
    spec: withoutPodName(mapOf(whole.spec, 'its spec')),
  });
  const translated = mapOf(conversion.translate(given, name), 'its manifest');
  const own = compact({ image: conversion.text('image'), mainApplicationFile: conversion.text('code_path') });
  const { spec, env } = withSecretsInEnv(conversion, { ...mapOf(translated.spec, 'its spec'), ...own });
  const manifest = asJson({ ...translated, spec });
  reportLosses(conversion, spec);
  conversion.ignore(...OF_WATCHING, 'container_logs', 'success_run_history_limit', 'schedule_timeout_seconds');
  conversion.ignore('api_group', 'api_version', 'watch');

  // Both read the file alike if there was nothing to change in it.
  const asInFile = compact({ ...body, metadata: isMap(body.metadata) ? metadata : undefined });
  const isFileSound =
    file !== undefined &&
    canonicalJson(manifest) === canonicalJson(asInFile) &&
    (written ?? cluster.keys.namespace) === cluster.keys.namespace;
  if (isFileSound && holdsPassword(conversion, manifest))
    conversion.note("its manifest has a password, which each run's history will hold; move it to a Secret");
  const target = asJson({
    type: 'spark-operator',
    ...cluster.keys,
    keepPods: conversion.take('delete_on_termination') === false ? 'always' : undefined,
    ...grantsFor(conversion, asNow(conversion, { manifest })),
  });
  const startup = Number(fixedText(conversion, 'startup_timeout_seconds') ?? STARTUP_SECONDS);
  return {
    step: {
      target: conversion.target(cluster.name, target),
      manifest: isFileSound ? conversion.path(file) : manifest,
      ...asJson({ env }),
      startTimeout: durationOf(startup),
    },
  };
}

export function applicationSensor(conversion: Conversion): Mapped {
  conversion.ignore('attach_log', 'container_name', 'api_group', 'api_version');
  const watched = watchedBy(conversion, conversion.task);
  if (watched) {
    conversion.ignore('application_name', 'namespace', 'kubernetes_conn_id');
    return foldSensor(conversion, watched);
  }
  const { name, keys } = clusterOf(conversion, { namespace: fixedText(conversion, 'namespace') });
  const target = conversion.target(name, asJson({ type: 'spark-operator', ...keys }));
  return attachment(conversion, target, 'application_name');
}
