import { execFileSync } from 'node:child_process';

const SETTINGS = ['user.name=oncall', 'user.email=oncall@example.com', 'commit.gpgsign=false'];

export const git = (folder, ...args) =>
  execFileSync('git', [...SETTINGS.flatMap((setting) => ['-c', setting]), ...args], {
    cwd: folder,
    encoding: 'utf8',
    stdio: 'pipe',
  }).trim();

/** Makes the folder a repository if it is none, commits all that it has, and gives the commit. No remote is ever called. */
export function commitAll(folder, origin) {
  git(folder, 'init', '-q');
  if (origin) git(folder, 'remote', 'add', 'origin', origin);
  git(folder, 'add', '-A');
  git(folder, 'commit', '-q', '--allow-empty', '-m', 'Change the pipelines');
  return git(folder, 'rev-parse', 'HEAD');
}
