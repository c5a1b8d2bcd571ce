import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';

/** Writes a fixture's `files` into the scenario's SPARKWRIGHT_HOME. */
export function restoreFiles(s, files) {
  for (const [name, content] of Object.entries(files)) {
    if (name.endsWith('/')) mkdirSync(s.path('home', name), { recursive: true });
    else if (content === null) execFileSync('mkfifo', [s.path('home', name)]);
    else s.write(`home/${name}`, content);
  }
}
