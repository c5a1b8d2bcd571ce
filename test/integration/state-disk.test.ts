// Local jobs whose state folder is a small file system of the test's own.
import { mkdirSync, statSync } from 'node:fs';
import { describe } from 'vitest';
import { docker } from '../harness/docker.js';
import { succeed } from '../harness/process.js';
import { testOn } from '../harness/scenario.js';
import { dockerTarget, localTarget } from '../harness/targets.js';

const canMount = process.platform === 'linux' && process.getuid() === 0;
const test = testOn({ ...localTarget, unavailable: canMount ? undefined : 'only root on Linux can mount a disk' });
const FILL = 'yes "a line of the log" | head -c 20000000';

async function smallDisk(s, size = '4m') {
  mkdirSync(s.path('home'));
  await succeed('mount', ['-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', s.path('home')]);
  s.cleanUps.push(() => succeed('umount', ['--lazy', s.path('home')]));
}

describe.concurrent('a full state disk', () => {
  test('keeps the exit code of a job that filled it, so the job runs once', async ({ s, expect }) => {
    await smallDisk(s);
    await s.worker();
    const run = await s.runJob(`${FILL}; exit 0`, { retries: 2, retryDelay: '0s' });
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
    expect(s.ledger).toHaveLength(1);
    await s.nothingLeft();
  });

  test('is named by a job that succeeded, and as the reason for an output that was lost', async ({ s, expect }) => {
    await smallDisk(s);
    await s.worker();
    const note = `the disk of the state folder ${s.path('home')} was full, so the job's log may lack lines`;
    const script = `${FILL}; echo; echo '::output::{"rows": 1}'; exit 0`;
    expect((await (await s.runJob(script)).result()).steps.job).toMatchObject({ status: 'succeeded', detail: note });
    await s.nothingLeft();
    const { error } = (await (await s.runJob(script, { outputs: ['rows'] })).result()).steps.job;
    expect(error.message).toContain(`the output "rows" was not seen in its log; ${note}`);
  });

  test('is named by a job that failed', async ({ s, expect }) => {
    await smallDisk(s);
    await s.worker();
    const { error } = (await (await s.runJob(`${FILL}; exit 3`)).result()).steps.job;
    expect(error.message).toContain(`exit code 3; the disk of the state folder ${s.path('home')} was full`);
  });

  test('holds a job back, and says so, until there is room', async ({ s, expect }) => {
    await smallDisk(s);
    await s.worker();
    await succeed('sh', ['-c', 'cat /dev/zero >"$0" || true', s.path('home/ballast')]);
    const run = await s.runJob('true');
    await s.stepWhere(run, (step) => /the disk of the state folder .* is full/.test(step.detail));
    s.remove('home/ballast');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
  });

  test('does not come from the log of a forever job', async ({ s, expect }) => {
    await smallDisk(s, '64m');
    await s.worker();
    const script = `yes ${'x'.repeat(999)} | head -c 150000000; echo last line; await never`;
    const run = await s.runJob(script, { forever: true });
    const key = await s.started();
    const folder = `home/jobs-v1/keys/${key}`;
    const parts = () => s.list(folder).filter((name) => /^stdout(\.\d+)?$/.test(name));
    await expect.poll(() => s.logs(run, 'job', { tail: 1 })).toEqual(['last line']);
    const bytes = parts().reduce((sum, name) => sum + statSync(s.path(folder, name)).size, 0);
    expect([bytes >= 16 * 2 ** 20, bytes <= 48 * 2 ** 20]).toEqual([true, true]);
    await run.cancel();
    await run.result();
    await s.nothingLeft();
    expect(s.list(folder)).toEqual(['claim']);
  });

  testOn(dockerTarget)("nor from a forever container's", async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob('await never', { forever: true });
    const key = await s.started();
    const { LogConfig } = (await docker().getContainer(key).inspect()).HostConfig;
    expect(LogConfig.Config).toEqual({ 'max-size': '32m', 'max-file': '3' });
    await run.cancel();
    await run.result();
  });
});
