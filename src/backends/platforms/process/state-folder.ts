// The layout, version 1:
//   id                 names this folder to other workers
//   keys/KEY/claim     exists once the key is used, by a job or by a stop; outlives the job for `retention`
//   keys/KEY/job.json  the job's owner, until it is released
//   keys/KEY/control, now, stdout, stderr, work-*/; for a `forever` job, also the files of log-parts.ts
//   ended/KEY          the exit code, then " stopped" if the job was told to stop; until then, an empty line
// Its small files are read with blocking calls, which cost a tenth of a trip through the thread pool.
import { randomUUID } from 'node:crypto';
import {
  closeSync,
  constants,
  createWriteStream,
  existsSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  statfsSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { codeOf } from '../../../base/errors.js';
import { pruner, readIfPresent } from '../../../storage/files.js';
import type { Job, JobFile, JobOwner, ListedJob } from '../../contract/backend.js';
import { PermanentError } from '../../contract/errors.js';

/** A file system refuses a large write before its last block is gone. */
const SLACK_BYTES = 4 * 2 ** 20;

export function isFull(folder: string): boolean {
  const { bsize, blocks, bavail, bfree, files, ffree } = statfsSync(folder);
  const free = process.getuid?.() === 0 ? bfree : bavail;
  return free < Math.min(SLACK_BYTES / bsize, blocks / 16) || (files > 0 && ffree === 0);
}

export const fullDisk = (folder: string): string => `the disk of the state folder ${folder} is full`;

/** Names the disk in an error that is for lack of room. */
export function explainFullDisk(error: unknown, folder: string): unknown {
  const isForRoom = codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
  return isForRoom ? new Error(fullDisk(folder), { cause: error }) : error;
}

const SMALL_FILE_BYTES = 64 * 1024;

/** Writes a job's files below `folder`. */
export async function stage(
  files: readonly (Pick<JobFile, 'path' | 'executable' | 'read'> & { size?: number })[],
  folder: string,
  signal: AbortSignal,
): Promise<void> {
  for (const file of files) {
    const path = join(folder, file.path);
    mkdirSync(dirname(path), { recursive: true });
    const mode = file.executable ? 0o755 : 0o644;
    if (file.size !== undefined && file.size <= SMALL_FILE_BYTES)
      writeFileSync(path, await buffer(file.read()), { mode });
    else await pipeline(file.read(), createWriteStream(path, { mode }), { signal });
  }
}

/** The handle of a job whose state is all in a state folder. */
export type FolderHandle = { version: 1; key: string };

const OWNER_FILE = 'job.json';
/** Linux's numbers for NFS, SMB, CIFS, SMB2, Ceph, Lustre and GPFS. */
const NETWORK_FILE_SYSTEMS = [0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0x00c36400, 0x0bd00bd0, 0x47504653];

function unlessExists(create: () => void): boolean {
  try {
    create();
    return true;
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    return false;
  }
}

export class StateFolder {
  private readonly keys: string;
  readonly ended: string;

  constructor(private readonly root: string) {
    this.keys = join(root, 'keys');
    this.ended = join(root, 'ended');
  }

  static ofHost(home: string): StateFolder {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    // A process on another host can be neither seen nor stopped, so hosts that share a home do not share jobs.
    const isShared = NETWORK_FILE_SYSTEMS.includes(statfsSync(home).type);
    return new StateFolder(join(home, isShared ? `jobs-v1-${hostname()}` : 'jobs-v1'));
  }

  id(): string {
    const path = join(this.root, 'id');
    const existing = readIfPresent(path);
    if (existing) return existing;
    for (const folder of [this.keys, this.ended]) mkdirSync(folder, { recursive: true, mode: 0o700 });
    const id = randomUUID();
    try {
      writeFileSync(`${path}.${id}`, id, { flush: true });
      unlessExists(() => {
        linkSync(`${path}.${id}`, path);
      });
    } catch (error) {
      throw explainFullDisk(error, this.root);
    } finally {
      rmSync(`${path}.${id}`, { force: true });
    }
    const settled = readIfPresent(path);
    if (!settled) throw new PermanentError(`${path} is empty; delete it`);
    return settled;
  }

  path(key: string, ...names: string[]): string {
    if (!/^[\w-]+$/.test(key)) throw new PermanentError(`${JSON.stringify(key)} is not a job's key`);
    return join(this.keys, key, ...names);
  }

  isClaimed(key: string): boolean {
    return readIfPresent(this.path(key, 'claim')) !== undefined;
  }

  /** Uses up the key, so that no job can start under it. False if it was used already. */
  claim(key: string, note = 'stopped'): boolean {
    mkdirSync(this.path(key), { recursive: true, mode: 0o700 });
    return unlessExists(() => {
      writeFileSync(this.path(key, 'claim'), `${note}\n`, { flag: 'wx' });
    });
  }

  /** By the folder's own clock, so that all workers agree. */
  msSinceClaim(key: string): number {
    writeFileSync(this.path(key, 'now'), '\n');
    return statSync(this.path(key, 'now')).mtimeMs - statSync(this.path(key, 'claim')).mtimeMs;
  }

  recordOwner({ key, owner }: Job): void {
    mkdirSync(this.path(key), { recursive: true, mode: 0o700 });
    const partial = this.path(key, `${OWNER_FILE}.${randomUUID()}`);
    try {
      writeFileSync(partial, JSON.stringify({ version: 1, owner }));
      renameSync(partial, this.path(key, OWNER_FILE));
    } catch (error) {
      rmSync(partial, { force: true });
      throw error;
    }
  }

  hasOwner(key: string): boolean {
    return existsSync(this.path(key, OWNER_FILE));
  }

  forgetOwner(key: string): void {
    rmSync(this.path(key, OWNER_FILE), { force: true });
  }

  /** The deployment's jobs that have not been released. */
  jobsOf(deployment: string): ListedJob[] {
    const jobs = (existsSync(this.keys) ? readdirSync(this.keys) : []).flatMap((key) => {
      const record = readIfPresent(join(this.keys, key, OWNER_FILE));
      return record ? [{ key, owner: (JSON.parse(record) as { owner: JobOwner }).owner }] : [];
    });
    return jobs.filter(({ owner }) => owner.deployment === deployment);
  }

  /** Forgets the keys of jobs that were released `retentionMs` ago. */
  pruner(retentionMs: number): () => void {
    return pruner(this.keys, retentionMs, (key) => existsSync(join(this.keys, key, OWNER_FILE)));
  }

  end(key: string): { exitCode: number; stopped: boolean } | undefined {
    const line = readIfPresent(join(this.ended, key));
    const match = line && /^(\d+)( stopped)?\n$/.exec(line);
    return match ? { exitCode: Number(match[1]), stopped: match[2] !== undefined } : undefined;
  }

  /** Whether the job's supervisor lives. With `stop`, it is also told to stop the job. */
  reachSupervisor(key: string, { stop = false } = {}): boolean {
    let pipe: number | undefined;
    try {
      pipe = openSync(this.path(key, 'control'), constants.O_WRONLY | constants.O_NONBLOCK);
      if (stop) writeSync(pipe, '\n');
      return true;
    } catch (error) {
      if (['ENXIO', 'ENOENT', 'EPIPE'].some((code) => code === codeOf(error))) return false;
      throw error;
    } finally {
      if (pipe !== undefined) closeSync(pipe);
    }
  }
}
