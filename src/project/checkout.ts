// Asks git which repository a folder is in, in a way that gives the same answer in each of its checkouts.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, realpathSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { codeOf, messageOf } from '../base/errors.js';

export interface Checkout {
  root: string;
  repository: string;
  /** There is none before the first commit. */
  commit?: string;
  isDirty: boolean;
}

/** Clones on one disk can name each other as their origins. */
const MOST_CLONES = 10;
/** A git hook sets these for its own repository. */
const OF_A_HOOK = ['GIT_DIR', 'GIT_WORK_TREE', 'GIT_INDEX_FILE', 'GIT_COMMON_DIR', 'GIT_PREFIX'];

async function git(folder: string, ...args: string[]): Promise<string> {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OF_A_HOOK.includes(name)));
  try {
    const options = { cwd: folder, env, maxBuffer: Infinity };
    const { stdout } = await promisify(execFile)('git', ['--no-optional-locks', ...args], options);
    return stdout.trimEnd();
  } catch (error) {
    const [said] = ((error as { stderr?: string }).stderr ?? '').split('\n');
    throw new Error(codeOf(error) === 'ENOENT' ? 'git is not installed' : said || messageOf(error), { cause: error });
  }
}

const withoutEnding = (path: string): string => path.replace(/\/*(\.git)?\/*$/, '');

/** `HOST/PATH`, whatever the protocol, the port and the credentials. Undefined for a path on this machine. */
export function nameOfRemote(url: string): string | undefined {
  if (url.startsWith('file://') || !/^[^/]+:/.test(url)) return undefined;
  const asUrl = url.includes('://') ? url : `ssh://${url.replace(/^([^/]*?(?:\[.*\])?):\/?(?![^/]*@)/, '$1/')}`;
  const parsed = URL.canParse(asUrl) ? new URL(asUrl) : undefined;
  // What cannot be taken apart may have a password in it.
  if (!parsed?.hostname || parsed.pathname.includes('@'))
    return `remote-${createHash('sha256').update(url).digest('hex').slice(0, 16)}`;
  return parsed.hostname.toLowerCase() + withoutEnding(parsed.pathname);
}

async function repositoryOf(folder: string, clonesLeft = MOST_CLONES): Promise<string> {
  const remotes = (await git(folder, 'remote')).split('\n').filter(Boolean);
  const remote = remotes.length === 1 ? remotes[0] : remotes.find((name) => name === 'origin');
  const home = withoutEnding(realpathSync(resolve(folder, await git(folder, 'rev-parse', '--git-common-dir'))));
  if (remote === undefined || !clonesLeft) return `${hostname()}:${home}`;
  const url = await git(folder, 'remote', 'get-url', '--', remote);
  const name = nameOfRemote(url);
  if (name !== undefined) return name;
  const origin = url.startsWith('file://') ? fileURLToPath(url) : resolve(folder, url);
  const isRepository = ['.git', 'HEAD'].some((entry) => existsSync(join(origin, entry)));
  const unread = `${hostname()}:${withoutEnding(origin)}`;
  return isRepository ? repositoryOf(origin, clonesLeft - 1).catch(() => unread) : unread;
}

function rootOf(folder: string): string | undefined {
  if (existsSync(join(folder, '.git'))) return folder;
  return dirname(folder) === folder ? undefined : rootOf(dirname(folder));
}

/** `folder` is a real path. Undefined outside git; it throws if the folder is in a checkout that git cannot read. */
export async function findCheckout(folder: string): Promise<Checkout | undefined> {
  const root = rootOf(folder);
  if (root === undefined) return undefined;
  const [repository, commit, changed, added] = await Promise.all([
    repositoryOf(root),
    git(root, 'rev-parse', '--verify', 'HEAD').catch(() => undefined),
    // A pipeline's files can be anywhere in the repository, but so can what a build leaves behind.
    git(root, 'status', '--porcelain', '--untracked-files=no'),
    git(folder, 'status', '--porcelain', '--untracked-files=normal', '--', '.'),
  ]);
  return { root, repository, commit, isDirty: changed !== '' || added !== '' };
}
