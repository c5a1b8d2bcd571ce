import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { join, posix, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  BUCKET_PATTERN,
  parseLocation,
  type GoogleAccess,
  type Location,
} from '../backends/platforms/google/access.js';
import type { CloudStorage } from '../backends/platforms/google/cloud-storage.js';
import { InvalidInputError } from '../base/errors.js';
import type { ShippedFile } from '../protocol/run.js';
import { ifMissing, writeWhole } from './files.js';

export class DamagedFileError extends Error {}

/** Holds the files that are too large for Temporal, by their content. */
export interface ArtifactStore {
  location: string;
  has(file: ShippedFile): Promise<boolean>;
  put(file: ShippedFile, from: string): Promise<void>;
  read(file: ShippedFile): AsyncIterable<Uint8Array>;
  /** Throws if the store cannot be read. */
  check(): Promise<unknown>;
}

async function* verified(content: AsyncIterable<Buffer>, where: string, sha256: string): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256');
  for await (const chunk of content) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest('hex') !== sha256) throw new DamagedFileError(`${where} has changed since the run read it`);
}

async function* verifiedFile(path: string, sha256: string): AsyncGenerator<Uint8Array> {
  yield* verified(createReadStream(path), path, sha256);
}

const nameOf = ({ sha256 }: ShippedFile): string => `sha256/${sha256.replace(/[^0-9a-f]/g, '')}`;

function folderStore(folder: string): ArtifactStore {
  const pathOf = (file: ShippedFile): string => join(folder, nameOf(file));
  return {
    location: folder,
    has: async (file) => (await stat(pathOf(file)).catch(ifMissing))?.size === file.size,
    put: (file, from) => writeWhole(pathOf(file), verifiedFile(from, file.sha256)),
    read: (file) => verifiedFile(pathOf(file), file.sha256),
    check: () => access(folder, constants.R_OK),
  };
}

/** Google's own libraries know an emulator by this variable. */
function accessFromEnv(): GoogleAccess {
  const host = process.env.STORAGE_EMULATOR_HOST;
  return host ? { storageEndpoint: host.includes('://') ? host : `http://${host}`, insecure: true } : {};
}

function bucketStore(location: string, google: GoogleAccess): ArtifactStore {
  const { bucket, name: prefix } = parseLocation(location);
  const objectOf = (file: ShippedFile): Location => ({ bucket, name: posix.join(prefix, nameOf(file)) });
  let opened: Promise<CloudStorage> | undefined;
  const open = (): Promise<CloudStorage> =>
    (opened ??= import('../backends/platforms/google/cloud-storage.js').then(
      ({ CloudStorage }) => new CloudStorage(google),
    ));
  return {
    location,
    has: async (file) => (await (await open()).size(objectOf(file))) === file.size,
    put: async (file, from) => (await open()).create(objectOf(file), verifiedFile(from, file.sha256)),
    async *read(file) {
      const [storage, where] = [await open(), `${location}/${nameOf(file)}`];
      if ((await storage.size(objectOf(file))) === undefined) throw new DamagedFileError(`${where} does not exist`);
      yield* verified(storage.read(objectOf(file)), where, file.sha256);
    },
    check: async () => (await open()).size(objectOf({ sha256: '0', size: 0 })),
  };
}

export const isStoreLocation = (location: string): boolean =>
  location.startsWith('gs://') ? BUCKET_PATTERN.test(location) : !/^(?!file:)[a-z][a-z0-9+.-]*:\/\//i.test(location);

export function openArtifactStore(location: string, relativeTo = '.', google = accessFromEnv()): ArtifactStore {
  if (!isStoreLocation(location))
    throw new InvalidInputError(`the artifact store must be a folder or gs://BUCKET/PREFIX, not ${location}`);
  if (location.startsWith('gs://')) return bucketStore(location, google);
  return folderStore(location.startsWith('file:') ? fileURLToPath(location) : resolve(relativeTo, location));
}

export function artifactStoreFromEnv(): ArtifactStore | undefined {
  const location = process.env.SPARKWRIGHT_ARTIFACTS;
  return location ? openArtifactStore(location) : undefined;
}
