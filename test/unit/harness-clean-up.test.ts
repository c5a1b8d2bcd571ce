// A claim keeps its supervisor's process id after the job has ended, and that id can pass to any process.
import { expect, test as base } from 'vitest';
import { folderFixture } from '../harness/folder.js';
import { start } from '../harness/process.js';
import { localTarget } from '../harness/targets.js';

const test = base.extend({ f: folderFixture });

test("the tests' clean-up ends a job's supervisor, and no process that has an ended one's id", async ({ f }) => {
  const waiting = (word) => start(process.execPath, ['-e', 'setInterval(() => {}, 1000)', word]);
  const [supervisor, bystander] = [waiting('sw-live'), waiting('other')];
  f.write('home/jobs-v1/keys/sw-live/claim', `${supervisor.pid}\n`);
  f.write('home/jobs-v1/keys/sw-ended/claim', `${bystander.pid}\n`);
  const running = await localTarget.running(f);
  await localTarget.cleanUp(f);
  expect((await supervisor.done).code).toBe('SIGTERM');
  expect((await bystander.stop('SIGKILL')).code).toBe('SIGKILL');
  expect(running).toEqual(['sw-live']);
});
