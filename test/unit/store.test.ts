// The artifact store's own formats: claims, the names of logs, and where a small file goes.
import { chmodSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { describe, expect, test as base, vi } from 'vitest';
import { findLocalFile } from '../../src/project/local-files.js';
import { sha256Of, ship } from '../../src/project/run-input.js';
import { folderStore, remoteStore, withLocal } from '../../src/storage/artifacts.js';
import { Claims, parseClaim } from '../../src/storage/claims.js';
import { folderObjects } from '../../src/storage/folder-objects.js';
import { logName, parseLogName } from '../../src/storage/log-names.js';
import { storeFile } from '../../src/storage/stored-files.js';
import { folderFixture } from '../harness/folder.js';

const test = base.extend({ f: folderFixture });
const CONTENT = Buffer.from('content');
const FILE = { sha256: await sha256Of([CONTENT]), size: CONTENT.length };
const NAME = `sha256/${FILE.sha256}`;
const claimant = { owner: async () => 'prod_1', warn: (message) => expect.unreachable(message) };
const storeOn = (objects) => remoteStore('store', async () => objects);

async function listed(objects, folder) {
  const all = [];
  for await (const object of objects.list(folder)) all.push(object);
  return all;
}

describe('a client that stores a file while gc deletes it', () => {
  const GC_CALLS = 6;
  // gc waits before one of its calls, until the client is done or has had to look a second time.
  test.for(Array.from({ length: GC_CALLS }, (_, call) => call))(
    'has it, if it comes at call %i',
    async (call, { f }) => {
      const objects = folderObjects(f.dir);
      await storeFile(storeOn(objects), FILE, CONTENT, { ...claimant, owner: async () => 'prod_0' });
      const spent = (await listed(objects, 'claims-v1/')).map(parseClaim);
      let storing;
      let calls = 0;
      const meet = async () => {
        if (calls++ !== call) return;
        await new Promise((resolve) => {
          let looks = 0;
          const list = (folder) => (++looks === 2 && resolve(), objects.list(folder));
          storing = storeFile(storeOn({ ...objects, list }), FILE, CONTENT, claimant).finally(resolve);
        });
      };
      const ofGc = {
        ...objects,
        create: (...args) => meet().then(() => objects.create(...args)),
        remove: (name) => meet().then(() => objects.remove(name)),
        async *list(folder) {
          await meet();
          yield* objects.list(folder);
        },
      };
      const isDeleted = await new Claims(ofGc, FILE.sha256).deleteFile(spent);
      await storing;
      expect([storing !== undefined, isDeleted, f.read(NAME)]).toEqual([true, call > 1, 'content']);
      const kinds = (await listed(objects, 'claims-v1/')).map((object) => parseClaim(object).kind);
      expect(kinds).toContain('uploaded');
    },
  );

  test('does not wait for a gc that died', async ({ f }) => {
    const mark = f.write(`claims-v1/${FILE.sha256}/deleting.0f8fad5b-d9cb-469f-a165-70867728950e`);
    const then = new Date(Date.now() - 59_700);
    utimesSync(mark, then, then);
    await storeFile(folderStore(f.dir), FILE, CONTENT, claimant);
    expect(f.read(NAME)).toBe('content');
  });
});

describe('claims', () => {
  test('of one namespace do not pile up', async ({ f }) => {
    for (let run = 0; run < 5; run++) await storeFile(folderStore(f.dir), FILE, CONTENT, claimant);
    expect(f.list(`claims-v1/${FILE.sha256}`).sort()).toEqual([
      'uploaded',
      expect.stringMatching(/^used\.\d+\.prod_1$/),
    ]);
  });

  test('that cannot be written cost a warning, and not the run', async ({ f }) => {
    f.write(NAME, CONTENT);
    const warn = vi.fn();
    const readOnly = { ...folderObjects(f.dir), create: () => Promise.reject(new Error('read-only')) };
    await storeFile(storeOn(readOnly), FILE, CONTENT, { ...claimant, warn });
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/could not be recorded.*read-only/)]]);
  });

  test('are not written to a type of store that cannot be freed', async ({ f }) => {
    const { size, read, create } = folderObjects(f.dir);
    await storeFile(storeOn({ size, read, create }), FILE, CONTENT, claimant);
    expect(f.list('')).toEqual(['sha256']);
  });
});

describe('a folder as a store', () => {
  test("gives its folders the store's own mode", async ({ f }) => {
    chmodSync(f.dir, 0o2775);
    await storeFile(folderStore(f.dir), FILE, CONTENT, claimant);
    expect(statSync(f.path('claims-v1', FILE.sha256)).mode & 0o7777).toBe(0o2775);
  });

  test('lists nothing that a link leads to', async ({ f }) => {
    f.write('outside/file');
    f.write('store/sha256/real');
    symlinkSync(f.path('outside'), f.path('store/sha256/folder'));
    symlinkSync(f.path('outside/file'), f.path('store/sha256/file'));
    expect(await listed(folderObjects(f.path('store')), 'sha256/')).toMatchObject([{ name: 'sha256/real' }]);
  });
});

describe("a log's name", () => {
  const ids = [
    'sales@2024-03-04T02:00:00Z',
    '../../up',
    'a/b.c %41',
    '.',
    'größe-日本😀',
    'x'.repeat(1000),
    '𠀀'.repeat(250),
    ':'.repeat(300),
  ];
  test.for(ids)('stays in its folder and gives back the id %#', async (runId, { f }) => {
    const objects = folderObjects(f.dir);
    await objects.create(logName('prod_1', { runId, key: 'sw-a-1' }), [CONTENT]);
    const all = await listed(objects, 'logs-v1/prod_1/');
    expect(all.map(({ name }) => parseLogName(name))).toEqual([{ owner: 'prod_1', runId }]);
  });

  test('of version 1 never changes', () => {
    expect(logName('prod_1', { runId: 'sales@2024-03-04T02:00:00Z', key: 'sw-a-1' })).toBe(
      'logs-v1/prod_1/sales@2024-03-04T02%3a00%3a00Z.96dd4d03/sw-a-1.log.gz',
    );
  });
});

describe('beside a local store', () => {
  async function shipped(f, ...sizes) {
    const files = sizes.map((size, index) => [
      index,
      findLocalFile(f.dir, f.write(`${index}`, `${index}`.repeat(size))),
    ]);
    const store = withLocal(folderStore(f.path('named')), folderStore(f.path('local'), { isPrivate: true }));
    const { files: all, contents } = await ship(new Map(files), store, claimant);
    for (const file of Object.values(all)) expect(file.sha256 in contents || (await store.has(file))).toBe(true);
    return [Object.keys(contents).length, f.list('local/sha256').length, f.list('named/sha256').length];
  }

  test('4 KiB of files go through Temporal', async ({ f }) => {
    expect(await shipped(f, 0, 96, 4000)).toEqual([3, 0, 0]);
    expect(await shipped(f, 0, 97, 4000)).toEqual([2, 1, 0]);
  });

  test('the named store gets only what is too large for Temporal', async ({ f }) => {
    expect(await shipped(f, 400_000, 600_000)).toEqual([0, 1, 1]);
    expect(statSync(f.path('local')).mode & 0o777).toBe(0o700);
  });
});
