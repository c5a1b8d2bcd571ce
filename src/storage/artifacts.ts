import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { access, constants } from 'node:fs/promises';
import { Readable } from 'node:stream';
import type { ShippedFile } from '../protocol/run.js';
import { folderObjects } from './folder-objects.js';

export class DamagedFileError extends Error {}

/** Holds the files that are too large for Temporal, by their content, and the logs of released jobs. */
export interface ArtifactStore {
  location: string;
  /** It is embedded mode's own, which no other machine or Temporal server uses. */
  isPrivate?: boolean;
  /** In embedded mode, the private store, which takes the files that would otherwise go through Temporal. */
  local?: ArtifactStore;
  has(file: ShippedFile): Promise<boolean>;
  /** `from` is a path, or the content. */
  put(file: ShippedFile, from: string | Buffer): Promise<void>;
  read(file: ShippedFile): AsyncIterable<Uint8Array>;
  /** Throws if the store cannot be read. */
  check(): Promise<unknown>;
  objects(): Promise<ObjectStore>;
}

export interface StoredObject {
  /** Its whole name below the store's location. */
  name: string;
  size: number;
  /** When it was written, in milliseconds since 1970. */
  modifiedAt: number;
}

/** The objects under one location, such as a bucket's prefix, by their names below it. */
export interface ObjectStore {
  /** Undefined if there is no such object. */
  size(name: string): Promise<number | undefined>;
  read(name: string): AsyncIterable<Uint8Array>;
  /** Makes the whole object, or none if `content` throws. An object that exists may be left as it is. */
  create(name: string, content: AsyncIterable<Uint8Array>): Promise<void>;
  /** Every object below `folder`, such as `sha256/`, at any depth. It must show all that `create` has made. `gc` needs it. */
  list?(folder: string): AsyncIterable<StoredObject>;
  /** Accepts an object that does not exist. `gc` needs it. */
  remove?(name: string): Promise<void>;
}

export const isCollectable = (objects: ObjectStore): objects is Required<ObjectStore> =>
  objects.list !== undefined && objects.remove !== undefined;

async function* verified(
  content: AsyncIterable<Uint8Array>,
  where: string,
  sha256: string,
): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256');
  for await (const chunk of content) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest('hex') !== sha256) throw new DamagedFileError(`${where} has changed since the run read it`);
}

async function* verifiedFile(from: string | Buffer, sha256: string): AsyncGenerator<Uint8Array> {
  yield* typeof from === 'string' ? verified(createReadStream(from), from, sha256) : [from];
}

export const FILES_FOLDER = 'sha256/';

export const nameOf = ({ sha256 }: Pick<ShippedFile, 'sha256'>): string =>
  FILES_FOLDER + sha256.replace(/[^0-9a-f]/g, '');

export function folderStore(folder: string, { isPrivate = false } = {}): ArtifactStore {
  const objects = folderObjects(folder, { isPrivate });
  return {
    ...remoteStore(folder, () => Promise.resolve(objects)),
    isPrivate,
    check: () => access(folder, constants.R_OK),
  };
}

export function remoteStore(location: string, connect: () => Promise<ObjectStore>): ArtifactStore {
  let opened: Promise<ObjectStore> | undefined;
  const open = (): Promise<ObjectStore> =>
    (opened ??= connect().catch((error: unknown) => {
      opened = undefined;
      throw error;
    }));
  return {
    location,
    has: async (file) => (await (await open()).size(nameOf(file))) === file.size,
    put: async (file, from) => (await open()).create(nameOf(file), verifiedFile(from, file.sha256)),
    async *read(file) {
      const store = await open();
      const where = `${location}/${nameOf(file)}`;
      if ((await store.size(nameOf(file))) === undefined) throw new DamagedFileError(`${where} does not exist`);
      yield* verified(store.read(nameOf(file)), where, file.sha256);
    },
    check: async () => (await open()).size(nameOf({ sha256: '0' })),
    objects: open,
  };
}

/** A store whose readers also find the files of `local`. */
export function withLocal(store: ArtifactStore, local: ArtifactStore): ArtifactStore {
  return {
    ...store,
    local,
    has: async (file) => (await local.has(file)) || store.has(file),
    async *read(file) {
      yield* ((await local.has(file)) ? local : store).read(file);
    },
  };
}

/** For a dry run: it stands where `store` would, and takes files without storing them. */
export const discarding = (store: ArtifactStore): ArtifactStore => ({
  ...remoteStore(store.location, () =>
    Promise.resolve({
      size: () => Promise.resolve(undefined),
      read: () => Readable.from([]),
      create: () => Promise.resolve(),
    }),
  ),
  local: store.local && discarding(store.local),
});
