import { linked } from './built.js';
import { cleanEnv, start } from './process.js';

export const numbered = (steps) => Object.fromEntries(steps.map((step, index) => [`s${index}`, step]));

/** Runs `plan` on one target, which has the secret `key`. `lines` are its problems or warnings. */
export async function planOn(folder, target, steps) {
  folder.write('job.py');
  folder.write('sparkwright.yaml', { secrets: { key: { env: 'KEY' } }, targets: { main: target } });
  folder.write('p.yaml', { name: 'p', steps });
  const options = { cwd: folder.dir, env: cleanEnv({ KEY: 'hunter2' }) };
  const result = await start(process.execPath, [linked('cli'), 'plan', 'p.yaml', '--json'], options).done;
  return { steps: result.code ? undefined : result.json.steps, lines: result.stderr.split('\n').filter(Boolean) };
}
