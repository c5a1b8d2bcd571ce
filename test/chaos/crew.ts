// Keeps workers up, as an orchestrator would: it replaces those that exit, and wakes those that have stalled.
import { readFileSync } from 'node:fs';
import { linked } from '../harness/built.js';

/** Longer than the heartbeat timeout, so that a stalled worker's jobs are taken over before it wakes. */
const STALL_MS = 7000;

function isStalled({ pid }) {
  try {
    return /\) T /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

export function startCrew(s, size, env, program = linked('faulty-worker')) {
  const hire = () => s.spawn([program], { env });
  const workers = Array.from({ length: size }, hire);
  const tend = (worker, index) => {
    if (worker.code !== undefined) workers[index] = hire();
    else if (!isStalled(worker)) worker.stalledAt = undefined;
    else if (Date.now() - (worker.stalledAt ??= Date.now()) > STALL_MS) worker.signal('SIGCONT');
  };
  const timer = setInterval(() => workers.forEach(tend), 200);
  return {
    /** Those that a signal would interrupt. */
    atWork: () => workers.filter((worker) => worker.stderr.includes('is ready') && !worker.stalledAt),
    upgrade() {
      program = linked('faulty-worker');
      for (const worker of workers) worker.signal('SIGKILL');
    },
    dismiss: () => clearInterval(timer),
  };
}
