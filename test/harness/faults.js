// Makes a back end fail on cue. A file faults/METHOD.before or .after names what happens there:
// fail or hold while the file exists; fail-once, SIGKILL or SIGSTOP once; hold-once until faults/POINT.go exists.
// reached/POINT counts the visits.
import { appendFileSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** `folder` has those files. `signalWorker` is given the name of a signal. */
export function withFaults(backend, folder, signalWorker) {
  const cue = (name) => join(folder, 'faults', name);
  const note = (point, line) => existsSync(folder) && appendFileSync(join(folder, 'reached', point), `${line}\n`);
  mkdirSync(join(folder, 'reached'), { recursive: true });

  async function pass(point) {
    let fault;
    try {
      fault = readFileSync(cue(point), 'utf8');
    } catch {
      return;
    }
    if (fault !== 'fail' && fault !== 'hold') rmSync(cue(point));
    note(point, fault);
    if (fault.startsWith('SIG')) await signalWorker(fault);
    if (fault.startsWith('fail')) throw new Error(`injected fault at ${point}`);
    while (fault === 'hold' && existsSync(cue(point))) await sleep(20);
    while (fault === 'hold-once' && existsSync(folder) && !existsSync(cue(`${point}.go`))) await sleep(20);
  }
  const around = (name, call) =>
    async function (...args) {
      await pass(`${name}.before`);
      const result = await call(...args);
      await pass(`${name}.after`);
      return result;
    };

  for (const name of ['site', 'cancel', 'release']) backend[name] = around(name, backend[name].bind(backend));
  const [submit, observe, logs, events] = ['submit', 'observe', 'logs', 'events'].map((name) =>
    backend[name]?.bind(backend),
  );
  // A worker that stalls does not yet know that it was cancelled, so the submit never sees the signal.
  backend.submit = around('submit', async (job, context) => {
    const blind = Object.create(context, { signal: { value: new AbortController().signal } });
    try {
      return await submit(job, existsSync(cue('blind')) ? blind : context);
    } finally {
      note('submit.returned', process.pid);
    }
  });
  // The signal of a worker's looks aborts once it watches no job any more.
  const watches = new WeakSet();
  backend.observe = around('observe', (jobs, signal) => {
    if (!watches.has(signal)) signal.addEventListener('abort', () => note('watch.ended', process.pid));
    watches.add(signal);
    return observe(jobs, signal);
  });
  backend.logs = async function* (...args) {
    await pass('logs.before');
    for await (const batch of logs(...args)) {
      yield batch;
      await pass('logs.after');
    }
  };
  if (events)
    backend.events = (wake, signal) =>
      events((key) => (existsSync(cue('silent-events')) ? note('silent-events', key) : wake(key)), signal);
  return backend;
}
