// A folder as an object store. A name's slashes are folders, which exist only while they hold something.
import { chmodSync, createReadStream, mkdirSync, statSync } from 'node:fs';
import { lstat, readdir, rmdir, stat, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../base/errors.js';
import type { ObjectStore, StoredObject } from './artifacts.js';
import { ifMissing, writeWhole } from './files.js';

const parentsOf = (name: string): string[] => (name.includes('/') ? [...parentsOf(dirname(name)), dirname(name)] : []);

/** Each folder gets the mode of the store's own, so that all who may write to the store may write there. */
function makeParents(root: string, name: string, isPrivate: boolean): void {
  mkdirSync(root, { recursive: true, ...(isPrivate && { mode: 0o700 }) });
  const { mode } = statSync(root);
  for (const parent of parentsOf(name)) {
    if (mkdirSync(join(root, parent), { recursive: true }) === undefined) continue;
    try {
      chmodSync(join(root, parent), mode & 0o7777);
    } catch {
      // Some mounts have no modes.
    }
  }
}

/** It follows no link, so nothing outside the store is ever listed. */
async function* walk(root: string, folder: string): AsyncGenerator<StoredObject> {
  for (const entry of (await readdir(join(root, folder), { withFileTypes: true }).catch(ifMissing)) ?? []) {
    const name = folder + entry.name;
    if (entry.isDirectory()) yield* walk(root, `${name}/`);
    const stats = entry.isFile() ? await lstat(join(root, name)).catch(ifMissing) : undefined;
    if (stats) yield { name, size: stats.size, modifiedAt: Math.floor(stats.mtimeMs) };
  }
}

const TRIES = 5;

export function folderObjects(root: string, { isPrivate = false } = {}): Required<ObjectStore> {
  return {
    size: async (name) => (await stat(join(root, name)).catch(ifMissing))?.size,
    read: (name) => createReadStream(join(root, name)),
    async create(name, content) {
      const progress = { hasBegun: false };
      const noted = async function* (): AsyncGenerator<Uint8Array> {
        progress.hasBegun = true;
        yield* content;
      };
      for (let tries = 1; ; tries++) {
        try {
          makeParents(root, name, isPrivate);
          await writeWhole(join(root, name), noted(), isPrivate ? 0o600 : 0o644);
          return;
        } catch (error) {
          // Another process can remove the folder while it is still empty.
          if (codeOf(error) !== 'ENOENT' || progress.hasBegun || tries === TRIES) throw error;
        }
      }
    },
    list: (folder) => walk(root, folder),
    async remove(name) {
      await unlink(join(root, name)).catch(ifMissing);
      // It fails for a folder that is not empty. The top one stays, with whatever rights it was given.
      for (const parent of parentsOf(name).slice(1).reverse()) await rmdir(join(root, parent)).catch(() => undefined);
    },
  };
}
