// Has a release store things, and gives each as the content of a fixture.
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import proto from '@temporalio/proto';
import { freePort } from '../../harness/process.js';
import { until } from '../../harness/scenario.js';
import { inputOf } from '../../replay/recordings.js';
import { startCodec, WITH_KEY } from '../stored/codec.js';
import { toJson } from '../stored/payloads.js';

const { history, schedule, workflowservice } = proto.temporal.api;
/** Above Linux's highest process id, so that no test can take it for a live process. */
const NO_PROCESS = 2 ** 22 + 1;

/** The text of each file. A named pipe is `null`, and a folder's path ends with a slash. */
function filesIn(home) {
  const entries = readdirSync(home, { recursive: true, withFileTypes: true }).map((entry) => {
    const path = join(entry.parentPath, entry.name);
    if (entry.isDirectory()) return [`${relative(home, path)}/`, ''];
    return [relative(home, path), entry.isFIFO() ? null : readFileSync(path, 'utf8')];
  });
  return Object.fromEntries(entries.sort());
}

/** One job that was released, and four whose worker died before they ended, each in its own way. */
export async function recordStateFolder(s, anonymous) {
  s.configure({ deployment: 'released' });
  const worker = await s.worker();
  const talk = (name) => `echo "${name} wärns" >&2; echo "${name} says"; echo '::output::{"rows": 6}'`;
  const ends = { succeeded: 'await go', failed: 'await go; exit 3', stopped: 'await never', vanished: 'await never' };
  const later = Object.entries(ends).map(([name, end]) => [name, s.step(`${talk(name)}; ${end}`, { needs: 'kept' })]);
  s.pipeline({ kept: s.step(talk('kept')), ...Object.fromEntries(later) });
  await s.cli(['run', 'pipeline.yaml', '--id', 'released-run', '--detach']);
  await s.started(5);
  await until('the release', async () => (await s.target.existing(s)).length === 4);
  await worker.stop('SIGKILL');

  const events = await s.history('released-run');
  const requests = await s.scheduled('released-run', 'sparkwrightJob');
  const jobs = Object.fromEntries(requests.map((request) => [request.attempt.step, request]));
  const keyOf = (step) => jobs[step].attempt.key;
  for (const step in ends) await until('a log', () => s.lines(`home/jobs-v1/keys/${keyOf(step)}/stdout`).length === 2);
  process.kill(Number(s.read(`home/jobs-v1/keys/${keyOf('stopped')}/claim`)), 'SIGTERM');
  await s.target.vanish(s, keyOf('vanished'));
  s.write('go');
  await until('the jobs to end', async () => !(await s.target.running(s)).length);

  const files = filesIn(s.path('home'));
  for (const path in files) if (path.endsWith('/claim')) files[path] = files[path].replace(/^\d+/, NO_PROCESS);
  return anonymous.json({ input: inputOf(events[0].workflowExecutionStartedEventAttributes), jobs, files });
}

/** The server's record and the lease of `dev`. The database is Temporal's own format, and is left out. */
export async function recordEmbedded(s, anonymous) {
  const ports = ['--port', `${await freePort()}`, '--ui-port', `${await freePort()}`];
  const dev = s.startCli(['dev', '--json', ...ports], { env: { TEMPORAL_ADDRESS: undefined } });
  await until('dev', () => dev.stderr.includes('worker is ready'));
  const read = (path) => {
    const record = JSON.parse(s.read(`home/embedded/${path}`));
    return [`embedded/${path}`, { ...record, pid: NO_PROCESS, started: record.started.replace(/\w/g, '0') }];
  };
  const files = ['server.json', ...s.list('home/embedded/leases').map((name) => `leases/${name}`)].map(read);
  await dev.stop();
  return anonymous.json({ files: Object.fromEntries(files), printed: dev.json });
}

/** It is paused, so that it fires only when a test asks. */
export async function recordSchedule(s, anonymous, release) {
  const name = `nightly-${release.replaceAll('.', '-')}`;
  const job = s.step('echo "$1 $2" >>"$SHARED/log"', { spark: { args: ['{{ params.region }}', '{{ ds }}'] } });
  const settings = { cron: '30 2 29 2 *', timezone: 'Europe/Paris', overlap: 'wait' };
  s.pipeline({ job }, { name, schedule: settings, params: { region: 'north' }, tags: ['gold'] });
  await s.cli(['schedule', 'apply', 'pipeline.yaml', '--param', 'region=south'], {
    env: { TEMPORAL_TASK_QUEUE: name },
  });
  await s.cli(['schedule', 'pause', name]);
  const stored = await s.temporal.workflowService.describeSchedule({ namespace: 'default', scheduleId: name });
  return anonymous.message({ name, schedule: toJson(schedule.v1.Schedule, stored.schedule) });
}

/** Its payloads are decrypted, made anonymous and encrypted again, all by the release's own codec. */
export async function recordEncryptedRun(s, anonymous) {
  s.configure({ deployment: 'released' });
  await s.worker(WITH_KEY);
  s.pipeline({
    good: s.step(`echo '::output::{"word": "classified"}'`),
    bad: s.step('echo "$1"; exit 3', { needs: 'good', spark: { args: ['{{ steps.good.outputs.word }}'] } }),
  });
  const { json: report } = await s.cli(['run', 'pipeline.yaml', '--id', 'encrypted-run', '--json'], WITH_KEY);
  const request = { namespace: 'default', execution: { workflowId: report.id } };
  const description = await s.temporal.workflowService.describeWorkflowExecution(request);
  const page = await s.temporal.workflowService.getWorkflowExecutionHistory(request);

  const codec = await startCodec(s);
  const anonymousInside = async (payload) => {
    const [plain] = await codec.decode([payload]);
    const clean = anonymous.payload(plain);
    if (clean.data === plain.data) return payload;
    return plain.data === payload.data ? clean : (await codec.encode([clean]))[0];
  };
  const stored = {
    description: toJson(workflowservice.v1.DescribeWorkflowExecutionResponse, description),
    ...toJson(history.v1.History, page.history),
  };
  return anonymous.message({ report, ...stored }, anonymousInside);
}
