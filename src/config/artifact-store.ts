// Opens the artifact store at a location: a folder, or an object store that a type of target registers.
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { BackendType, TargetContext } from '../backends/contract/backend.js';
import { InvalidInputError } from '../base/errors.js';
import { folderStore, remoteStore, type ArtifactStore } from '../storage/artifacts.js';
import type { Registry } from './registry.js';

export const isFolder = (location: string): boolean => !/^(?!file:)[a-z][a-z0-9+.-]*:\/\//i.test(location);

/** Why there can be no store at `location`, if so. */
export function locationFault(location: string, registry: Registry): string | undefined {
  const store = registry.objectStoreFor(location);
  if (isFolder(location) || (store && (store.accepts?.(location) ?? true))) return undefined;
  return `must be ${['a folder', ...registry.objectStores.map(({ form }) => form)].join(' or ')}`;
}

export function openArtifactStore(
  location: string,
  registry: Registry,
  directory = '.',
  targets: readonly { type: BackendType; context: TargetContext<unknown> }[] = [],
): ArtifactStore {
  const fault = locationFault(location, registry);
  if (fault) throw new InvalidInputError(`the artifact store ${fault}, not ${location}`);
  const store = registry.objectStoreFor(location);
  if (!store) return folderStore(location.startsWith('file:') ? fileURLToPath(location) : resolve(directory, location));
  const target = targets.find(({ type }) => type.objectStores?.includes(store));
  return remoteStore(location, () => store.open(location, target?.context));
}

export function artifactStoreFromEnv(registry: Registry): ArtifactStore | undefined {
  const location = process.env.SPARKWRIGHT_ARTIFACTS;
  return location ? openArtifactStore(location, registry) : undefined;
}
