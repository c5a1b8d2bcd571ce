// What a client of a remote Temporal takes from the worker's file: the artifact store, and nothing else.
import { dirname, resolve } from 'node:path';
import { formatProblem, type Problem } from '../base/errors.js';
import { isRecord, valueAt } from '../base/json.js';
import { remoteStore, type ArtifactStore } from '../storage/artifacts.js';
import { readSource } from '../storage/source-file.js';
import { artifactStoreFromEnv, isFolder, openArtifactStore } from './artifact-store.js';
import { loadTypes } from './modules.js';
import { Registry } from './registry.js';
import { checkConfig, parseConfig, refusalOf } from './worker-config.js';

const isKnown = (location: string, registry: Registry): boolean =>
  isFolder(location) || registry.objectStoreFor(location) !== undefined;

function hasOwnTypes(file: unknown, builtIn: Registry): boolean {
  if (!isRecord(file)) return false;
  const targets = isRecord(file.targets) ? Object.values(file.targets) : [];
  return 'backends' in file || targets.some((target) => !builtIn.typeNamed(valueAt(target, ['type'])));
}

/** Only a run with a large file needs the store, so only that one fails. */
function unknownStore(location: string, problems: Problem[]): ArtifactStore {
  const why = ['no back end on this machine registers such a store', ...problems.map(formatProblem)].join('; ');
  return remoteStore(location, () => Promise.reject(new Error(why)));
}

/** A client need not have the user's own types of target, so a file that has any is held only to what the store needs. */
export async function clientArtifactStore(file: string | undefined): Promise<ArtifactStore | undefined> {
  const builtIn = new Registry();
  const ofEnv = process.env.SPARKWRIGHT_ARTIFACTS;
  if (file === undefined || (ofEnv && isKnown(ofEnv, builtIn))) return artifactStoreFromEnv(builtIn);
  const source = await readSource(file);
  if (!hasOwnTypes(source.value, builtIn))
    return artifactStoreFromEnv(builtIn) ?? parseConfig(source.value, { file, source }).artifacts;

  const location = ofEnv || valueAt(source.value, ['artifacts']);
  if (location === undefined) return undefined;
  let registry = builtIn;
  if (typeof location === 'string' && !isKnown(location, builtIn)) {
    const { types, problems } = await loadTypes(source.value, dirname(resolve(file)));
    registry = new Registry(types);
    if (!isKnown(location, registry)) return unknownStore(location, problems);
    if (ofEnv) return openArtifactStore(location, registry);
  }

  const store = typeof location === 'string' ? registry.objectStoreFor(location) : undefined;
  const givesAccess = (target: string | number | undefined): boolean => {
    const type = registry.typeNamed(valueAt(source.value, ['targets', String(target), 'type']));
    return type?.objectStores?.some((registered) => registered === store) ?? false;
  };
  const { config, problems } = checkConfig(source.value, registry, file);
  const relevant = problems.filter(
    ({ path = [] }) => path[0] === 'artifacts' || (path[0] === 'targets' && givesAccess(path[1])),
  );
  if (!config) throw refusalOf(problems, source);
  if (relevant.length || source.problems.length) throw refusalOf(relevant, source);
  return config.artifacts;
}
