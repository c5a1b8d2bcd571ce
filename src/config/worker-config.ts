import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { BackendType, TargetContext } from '../backends/contract/backend.js';
import type { GoogleAccess } from '../backends/platforms/google/access.js';
import { BUILT_IN_TYPES } from '../backends/targets/built-in.js';
import { accessOf, type DataprocTarget } from '../backends/targets/dataproc/options.js';
import { durationMs } from '../base/duration.js';
import { inFileOrder, InvalidInputError, under } from '../base/errors.js';
import { isRecord, mapValues, own } from '../base/json.js';
import { unknownName } from '../base/suggest.js';
import type { Source } from '../format/read-yaml.js';
import { checkShape } from '../format/schema-problems.js';
import type { DeployMode } from '../protocol/attempt.js';
import type { Step } from '../steps/table.js';
import { isStoreLocation, openArtifactStore, type ArtifactStore } from '../storage/artifacts.js';
import { homeFolder } from '../storage/files.js';
import { readSource } from '../storage/source-file.js';
import { checkSecretUses, checkTarget, homePaths, withoutCredentials } from './checks.js';
import { settingsSchema, targetSchema, type Channel, type CommonTarget, type Settings } from './schema.js';
import { Secrets } from './secrets.js';

export const CONFIG_NAME = 'sparkwright.yaml';

export interface Target {
  name: string;
  type: BackendType;
  taskQueue?: string;
  vars: Record<string, string>;
  secrets: Secrets;
  defaults: Step;
  context: TargetContext<unknown>;
}

export interface WorkerConfig {
  file?: string;
  deployment: string;
  artifacts?: ArtifactStore;
  /** The file's own, without any target's. */
  vars: Record<string, string>;
  secrets: Secrets;
  pools: Record<string, number>;
  channels: Record<string, Channel>;
  ui?: string;
  /** Where the workflows go that outlive a run, if the run's own queue will not last. */
  sharedTaskQueue?: string;
  sweepIntervalMs: number;
  heartbeatTimeoutMs: number;
  unreachableTimeoutMs: number;
  retentionMs: number;
  targets: Record<string, Target>;
}

const secretsFrom = (sources: Settings['secrets'] = {}, directory: string): Secrets =>
  new Secrets(
    mapValues(sources, (source) => (source.file === undefined ? source : { file: resolve(directory, source.file) })),
  );

const varsFrom = (vars: Settings['vars'] = {}, directory: string): Record<string, string> =>
  mapValues(vars, (value) => (typeof value === 'string' ? value : resolve(directory, value.path)));

function toTarget(name: string, type: BackendType, all: CommonTarget, settings: Settings, directory: string): Target {
  const secrets = secretsFrom({ ...settings.secrets, ...all.secrets }, directory);
  const everySource = [settings, ...Object.values(settings.targets)].flatMap((block) =>
    isRecord(block.secrets) ? Object.values<unknown>(block.secrets) : [],
  );
  return {
    name,
    type,
    taskQueue: all.taskQueue,
    vars: varsFrom({ ...settings.vars, ...all.vars }, directory),
    secrets,
    defaults: { spark: all.spark, ...(all.env && { env: all.env }) },
    context: {
      name,
      options: all,
      deployment: settings.deployment,
      directory,
      home: homeFolder(),
      retentionMs: durationMs(settings.retention),
      secretVariables: everySource.flatMap((source) =>
        isRecord(source) && typeof source.env === 'string' ? [source.env] : [],
      ),
      secret: (secret) => secrets.read(secret),
      platformSecret: (secret) => secrets.onPlatform(secret),
    },
  };
}

/** A bucket as the artifact store is reached as the first Dataproc target reaches its own. */
function googleAccess(targets: Record<string, Target>): GoogleAccess | undefined {
  const target = Object.values(targets).find(
    ({ type }) => type.type === 'dataproc' || type.type === 'dataproc-serverless',
  );
  return target && accessOf(target.context as DataprocTarget);
}

export function parseConfig(
  value: unknown,
  { file, source, types = [] }: { file?: string; source?: Source; types?: readonly BackendType[] } = {},
): WorkerConfig {
  const directory = file ? dirname(resolve(file)) : process.cwd();
  const allTypes = [...types, ...BUILT_IN_TYPES];
  const { value: settings, problems } = checkShape(settingsSchema, value, { targets: {} });
  const targets: Record<string, Target> = {};
  for (const [name, definition] of Object.entries(settings?.targets ?? {})) {
    const type = allTypes.find((candidate) => candidate.type === definition.type);
    if (!type || !settings) {
      const known = allTypes.map((candidate) => candidate.type);
      problems.push({ path: ['targets', name, 'type'], message: unknownName('target type', definition.type, known) });
      continue;
    }
    const checked = checkShape(targetSchema(type), definition);
    // A secret that is defined wrongly must not be reported again as unknown.
    const damaged = [...problems, ...checked.problems].flatMap(({ path = [] }) =>
      path[0] === 'secrets' ? [path[1]] : [],
    );
    if (checked.value) {
      targets[name] = toTarget(name, type, checked.value as CommonTarget, settings, directory);
      checked.problems.push(...checkTarget(checked.value as CommonTarget, targets[name].secrets.names, damaged));
      if (!checked.problems.length) checked.problems.push(...(type.checkTarget?.(checked.value) ?? []));
    }
    problems.push(...under(['targets', name], checked.problems));
  }
  const secrets = secretsFrom(settings?.secrets, directory);
  const damagedSecrets = problems.flatMap(({ path = [] }) => (path[0] === 'secrets' ? [path[1]] : []));
  problems.push(...under(['channels'], checkSecretUses(settings?.channels ?? {}, secrets.readable, damagedSecrets)));
  if (settings?.artifacts && !isStoreLocation(settings.artifacts)) {
    problems.push({ path: ['artifacts'], message: 'must be a folder or gs://BUCKET/PREFIX' });
  }
  if (!problems.length && !Object.keys(targets).length) problems.push({ path: ['targets'], message: 'has no target' });
  problems.push(...homePaths(value));
  const located = [
    ...(source?.problems ?? []),
    ...problems.map(withoutCredentials).map((problem) => source?.locate(problem) ?? problem),
  ];
  if (!settings || located.length) throw new InvalidInputError(inFileOrder(located));

  return {
    file: file && resolve(file),
    deployment: settings.deployment,
    vars: varsFrom(settings.vars, directory),
    secrets,
    pools: settings.pools ?? {},
    channels: settings.channels ?? {},
    ui: settings.ui,
    sweepIntervalMs: durationMs(settings.sweepInterval),
    artifacts: settings.artifacts ? openArtifactStore(settings.artifacts, directory, googleAccess(targets)) : undefined,
    heartbeatTimeoutMs: durationMs(settings.heartbeatTimeout),
    unreachableTimeoutMs: durationMs(settings.unreachableTimeout),
    retentionMs: durationMs(settings.retention),
    targets,
  };
}

export async function loadConfig(file: string, types?: readonly BackendType[]): Promise<WorkerConfig> {
  const source = await readSource(file);
  return parseConfig(source.value, { file, source, types });
}

/** The file that was named, else SPARKWRIGHT_CONFIG, else one in the current folder or beside the pipeline. */
export function findConfigFile(named?: string, pipelineFile?: string): string | undefined {
  const candidates = [CONFIG_NAME, ...(pipelineFile ? [join(dirname(pipelineFile), CONFIG_NAME)] : [])];
  return named ?? (process.env.SPARKWRIGHT_CONFIG || candidates.find((path) => existsSync(path)));
}

/** What embedded mode and `plan` use where there is no file. */
export function defaultConfig(): WorkerConfig {
  const env = { SPARK_LOCAL_IP: process.env.SPARK_LOCAL_IP ?? '127.0.0.1' };
  return parseConfig({ targets: { local: { type: 'spark-submit', master: 'local[*]', env } } });
}

/** A step that names no target gets the only one, or else the one called `local`. */
export function findTarget({ targets }: WorkerConfig, name: string | undefined): Target | undefined {
  const all = Object.values(targets);
  return name === undefined && all.length === 1 ? all[0] : own(targets, name ?? 'local');
}

export function describeMissingTarget({ targets }: WorkerConfig, name: string | undefined): string {
  const names = Object.keys(targets);
  return name === undefined ? `name a target: ${names.join(', ')}` : unknownName('target', name, names);
}

/** Undefined if the target has no cluster mode. */
export const usualDeployModeOf = ({ type, context, defaults }: Target): DeployMode | undefined =>
  type.hasClusterMode?.(context.options) ? (defaults.spark?.deployMode ?? 'client') : undefined;

/** The arguments of `open` for each back end that may hold jobs which this target started. */
export function backendsOf(target: Target): [Target, 'cluster' | undefined][] {
  const modes = target.type.hasClusterMode?.(target.context.options) ? ([undefined, 'cluster'] as const) : [undefined];
  return modes.map((mode) => [target, mode]);
}
