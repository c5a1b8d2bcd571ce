// Run it with `node --test`. The set-up asks tmux itself, and never the back end that is being tested.
import { execFile } from 'node:child_process';
import { readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { testBackend } from 'sparkwright/backend';
import tmuxType from './tmux-type.js';

/** The tests' jobs are shell scripts, so this takes the place of spark-submit. */
const STAND_IN = '#!/bin/sh\nwhile [ "${1#--}" != "$1" ]; do shift 2; done\nexec sh "$@"\n';

testBackend(test, {
  fence: 'claim',
  settlesRaces: true,
  async setUp({ folder }) {
    const binary = join(folder, 'spark-submit');
    await writeFile(binary, STAND_IN, { mode: 0o755 });
    const root = join(folder, 'home', 'tmux');
    async function sessions() {
      const args = ['-S', join(root, 'socket'), 'list-panes', '-a', '-F', '#{session_name} #{pane_pid}'];
      const { stdout } = await promisify(execFile)('tmux', args).catch(() => ({ stdout: '' }));
      return [...stdout.matchAll(/(\S+) (\d+)/g)].map(([, key, pid]) => ({ key, pid: Number(pid) }));
    }
    return {
      config: { targets: { main: { type: 'tmux', binary, stopTimeout: '1s' } } },
      backends: [tmuxType],
      step: (_script, file) => ({ spark: { application: file } }),
      running: async () => (await sessions()).map(({ key }) => key),
      existing: async () => (await readdir(join(root, 'jobs'))).map((name) => name.replace(/\..*/, '')),
      async vanish(lost) {
        for (const { key, pid } of await sessions()) if (key === lost) process.kill(-pid, 'SIGKILL');
      },
      async cleanUp() {
        for (const { pid } of await sessions()) process.kill(-pid, 'SIGKILL');
      },
    };
  },
});
