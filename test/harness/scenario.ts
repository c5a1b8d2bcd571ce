import { randomBytes } from 'node:crypto';
import { readFileSync, renameSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection, WorkflowNotFoundError } from '@temporalio/client';
import { inject, test } from 'vitest';
import { CHANNEL_ARGS } from '../../src/temporal/settings.js';
import { createClient } from '../../src/index.js';
import { durationMs } from '../../src/base/time.js';
import { linked } from './built.js';
import { Folder } from './folder.js';
import { postMortem } from './post-mortem.js';
import { cleanEnv, ROOT, start } from './process.js';
import { assertReadBack } from './read-back.js';
import { localTarget } from './targets.js';

const WAIT_MS = 120_000;
/** A worker that lives for seconds would spend more on optimising its code and sparing memory than it gains. */
const BRIEF_FLAGS = ['--no-opt', '--single-threaded-gc', '--min-semi-space-size=16'];

export const temporalAt = (address) =>
  new Client({ connection: Connection.lazy({ address, channelArgs: CHANNEL_ARGS }) });

/** Resolves to the first truthy value of `probe`. */
export async function until(what, probe, patienceMs = WAIT_MS) {
  for (const deadline = Date.now() + patienceMs; Date.now() < deadline; await sleep(100)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** A folder, a task queue and a deployment of its own, with real worker processes. */
export class Scenario extends Folder {
  name = `test-${randomBytes(5).toString('hex')}`;
  notices = [];
  processes = [];
  cleanUps = [];
  scripts = 0;
  isOnClock = false;
  /** False for a test that makes a history which no reader can understand, or that ends its own server. */
  isReadBack = true;

  constructor(target, { address = inject('temporalAddress'), nodeFlags = [] } = {}) {
    super();
    this.nodeFlags = nodeFlags;
    this.address = address;
    this.target = target;
    this.write('spark-submit', readFileSync(`${ROOT}test/harness/stand-in-spark-submit`), 0o755);
    this.write('ledger', '', 0o666);
    this.configure();
    this.temporal = temporalAt(this.address);
    const onNotice = (notice) => this.notices.push(notice);
    const config = this.path('sparkwright.yaml');
    this.clientOptions = { address: this.address, namespace: 'default', taskQueue: this.name, config, onNotice };
    this.client = createClient(this.clientOptions);
  }

  /** Writes the worker's file. Its one target is `main`. */
  configure({ target = {}, targets = {}, ...settings } = {}, file = 'sparkwright.yaml') {
    const usual = this.target.definition(this);
    const main = { ...usual, ...target, env: { SHARED: this.dir, ...usual.env, ...target.env } };
    return this.write(file, {
      deployment: this.name,
      heartbeatTimeout: this.heartbeatTimeout,
      targets: { main, ...targets },
      ...settings,
    });
  }

  /** Keeps the rest of the config, which `configure` would write anew. */
  addSettings(settings) {
    this.write('sparkwright.yaml', { ...JSON.parse(this.read('sparkwright.yaml')), ...settings });
  }

  /**
   * For a test that kills or stalls a worker, before that starts. Any other keeps the usual heartbeat timeout, for on a
   * busy machine a short one takes jobs from a worker that is well.
   */
  takeOverSoon() {
    this.heartbeatTimeout = '4s';
    this.addSettings({ heartbeatTimeout: '4s' });
  }

  /** Puts the workers that start from here on on a clock that `skip` moves. */
  useClock() {
    this.isOnClock = true;
  }

  /** Lets time pass at once for workflows and activities, whether or not a worker is up. */
  async skip(duration) {
    if (!this.isOnClock) throw new Error('call useClock() before a worker starts');
    const skippedMs = Number(this.read('skipped')) + durationMs(duration);
    renameSync(this.write('skipped.new', `${skippedMs}`), this.path('skipped'));
    for (const id of new Set(this.lines('on-clock')))
      await this.temporal.workflow
        .getHandle(id)
        .signal('skipTo', skippedMs)
        .catch((error) => {
          if (!(error instanceof WorkflowNotFoundError)) throw error;
        });
  }

  env(extra) {
    return cleanEnv({
      PATH: inject('toolsPath'),
      // Node reads all of them at each start.
      NODE_EXTRA_CA_CERTS: undefined,
      TEMPORAL_ADDRESS: this.address,
      TEMPORAL_TASK_QUEUE: this.name,
      SPARKWRIGHT_HOME: this.path('home'),
      ...extra,
    });
  }

  spawn(args, { env, command = process.execPath, ...options } = {}) {
    const flags = command === process.execPath ? this.nodeFlags : [];
    const running = start(command, [...flags, ...args], { cwd: this.dir, env: this.env(env), ...options });
    this.processes.push(running);
    return running;
  }

  startCli(args, options) {
    return this.spawn([linked('cli'), ...args], options);
  }

  cli(args, options) {
    return this.startCli(args, options).done;
  }

  async worker({ faulty = false, willStall = false, env } = {}) {
    const args = faulty || willStall || this.isOnClock ? [linked('faulty-worker')] : [linked('cli'), 'worker'];
    const worker = this.spawn(args, {
      env: {
        ...env,
        CLOCK_BUNDLE: this.isOnClock ? inject('clockBundle') : undefined,
        WILL_STALL: willStall ? '1' : undefined,
      },
    });
    await until('a worker', () => worker.stderr.includes('worker is ready') || worker.code !== undefined);
    if (!worker.stderr.includes('worker is ready')) throw new Error(`the worker did not start: ${worker.stderr}`);
    return worker;
  }

  /** A step whose job is a shell script. */
  step(script, { spark, ...fields } = {}) {
    const application = `job-${++this.scripts}${this.target.scriptSuffix ?? '.sh'}`;
    this.write(application, script);
    return { spark: { application, ...spark }, ...fields };
  }

  /** A step whose job is PySpark, with `spark` as its session. */
  pyspark(body, fields = {}) {
    const application = `job_${++this.scripts}.py`;
    const imports = 'import json, os, sys, time\nfrom pyspark.sql import SparkSession';
    this.write(application, `${imports}\nspark = SparkSession.builder.getOrCreate()\n${body}`);
    return { ...fields, spark: { application, ...fields.spark } };
  }

  pipeline(steps, fields) {
    return this.write('pipeline.yaml', { name: 'test', steps, ...fields });
  }

  run(steps, { pipeline, ...options } = {}) {
    return this.client.start({ name: 'test', steps, ...pipeline }, { directory: this.dir, ...options });
  }

  /** A run with the one step `job`. */
  runJob(script, fields, options) {
    return this.run({ job: this.step(script, fields) }, options);
  }

  /** The jobs that really started, as they themselves recorded it. */
  get ledger() {
    return this.lines('ledger');
  }

  started(count = 1) {
    return until(`${count} started jobs`, () => this.ledger.length >= count && this.ledger[count - 1]);
  }

  /** A cluster can tell that a job runs a moment after the job itself has. */
  async seenRunning(count = 1) {
    const key = await this.started(count);
    await until(`the target to show ${key}`, async () => (await this.target.running(this)).includes(key));
    return key;
  }

  stepWhere(run, matches, name = 'job') {
    return until(`a step where ${matches}`, async () => {
      const step = (await run.status()).steps[name];
      return matches(step) && step;
    });
  }

  fault(point, action = '') {
    renameSync(this.write('faults/new', action), this.path(`faults/${point}`));
  }

  reached(point, times = 1) {
    return until(`the fault at ${point}`, () => this.lines(`reached/${point}`).length >= times);
  }

  async logs(run, step = 'job', options = { tail: 'all' }) {
    const lines = [];
    for await (const line of run.logs(step, options)) lines.push(line);
    return lines;
  }

  async history(id) {
    return (await this.temporal.workflow.getHandle(id).fetchHistory()).events;
  }

  /** The inputs of a workflow's activities of one type, in the order in which it asked for them. */
  async scheduled(id, type) {
    return (await this.history(id))
      .flatMap((event) => event.activityTaskScheduledEventAttributes ?? [])
      .filter(({ activityType }) => activityType.name === type)
      .map(({ input }) => JSON.parse(Buffer.from(input.payloads[0].data).toString()));
  }

  /** Everything that Temporal stores of a workflow, with its payloads as text. */
  async stored(id) {
    const { raw } = await this.temporal.workflow.getHandle(id).describe();
    const texts = [];
    const gather = (value) => {
      if (typeof value === 'string' || value instanceof Uint8Array) texts.push(Buffer.from(value).toString());
      else if (value && typeof value === 'object') Object.values(value).forEach(gather);
    };
    gather([raw, await this.history(id)]);
    return texts.join('\n');
  }

  async guardOf(id) {
    const event = (await this.history(id)).find((candidate) => candidate.childWorkflowExecutionStartedEventAttributes);
    return this.temporal.workflow.getHandle(
      event.childWorkflowExecutionStartedEventAttributes.workflowExecution.workflowId,
    );
  }

  nothingLeft() {
    return until('the last job to be released', async () => (await this.target.existing(this)).length === 0);
  }

  async close() {
    await Promise.all(this.processes.map((running) => running.stop('SIGKILL')));
    for (const cleanUp of this.cleanUps) await cleanUp();
    await this.target.cleanUp(this);
    await this.client.close();
    await this.temporal.connection.close();
    this.remove();
  }
}

/** `test`, with a Scenario as the fixture `s`. */
export function testOn(target = localTarget, { isBrief = true, kind: Kind = Scenario } = {}) {
  return test.extend({
    s: async ({ skip, task }, use) => {
      if (target.unavailable) skip(target.unavailable);
      const scenario = new Kind(target, { nodeFlags: isBrief ? BRIEF_FLAGS : [] });
      await target.setUp?.(scenario);
      await use(scenario);
      if (task.result?.state === 'fail') console.error(await postMortem(scenario));
      try {
        if (scenario.isReadBack) await assertReadBack(scenario);
      } finally {
        await scenario.close();
      }
    },
  });
}
