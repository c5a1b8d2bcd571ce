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

/** Each case is a step and a part of the one line that it gets. Gives the plan, which there is if all are warnings. */
export async function expectLines({ f, expect }, target, cases) {
  const { steps, lines } = await planOn(f, target, numbered(cases.map(([step]) => step)));
  expect(lines).toEqual(cases.map(([, cause]) => expect.stringContaining(cause)));
  return steps;
}

export async function expectRefusals({ f, expect }, target, cases) {
  expect(await expectLines({ f, expect }, target, cases)).toBeUndefined();
}
