import type { JobState } from '../../contract/backend.js';

/** An application as the ResourceManager tells of it, as far as it is read here. */
export interface Application {
  id: string;
  state: string;
  finalStatus: string;
  queue: string;
  diagnostics?: string;
  applicationTags?: string;
  startedTime: number;
  finishedTime?: number;
  amContainerLogs?: string;
}

export const LIVE_STATES = ['NEW', 'NEW_SAVING', 'SUBMITTED', 'ACCEPTED', 'RUNNING'];
const EXIT_CODE = /User application exited with (?:status )?(\d+)/;
/** A container's exit statuses for a lost node, failed disks and preemption. */
const DISRUPTED = /exitCode: -10[012]\b/;
const OVER_MEMORY = /running [\d\w]* ?beyond[^.]*memory limit[^\n]*?Killing container/;

export const isLive = ({ state }: Application): boolean => LIVE_STATES.includes(state);

/** YARN adds the time, stack traces, the ends of logs and where to click. */
function gistOf(diagnostics: string): string {
  const words = diagnostics.replace(
    /\n\s+at [^]*|(Last \d+ bytes|Error files:|For more detailed output|;? ?Details :)[^]*/,
    '',
  );
  return words
    .replace(/\[[^\]]*\d\d:\d\d:\d\d[^\]]*\] ?/g, '')
    .replace(/\s+/g, ' ')
    .trim();
}

export function stateOf({ state, finalStatus, queue, diagnostics = '' }: Application): JobState {
  const because = (what: string): string => [what, gistOf(diagnostics)].filter(Boolean).join(': ');
  if (state === 'RUNNING') return { kind: 'running' };
  if (LIVE_STATES.includes(state))
    return { kind: 'waiting', reason: because(`the application waits in the queue ${queue}`) };
  if (state === 'FINISHED' && finalStatus === 'SUCCEEDED') return { kind: 'succeeded' };
  if (state === 'KILLED') return { kind: 'failed', cause: because('the application was killed') };
  const exitCode = Number(EXIT_CODE.exec(diagnostics)?.[1]);
  if (exitCode) return { kind: 'failed', exitCode, cause: `exit code ${exitCode}` };
  const overMemory = OVER_MEMORY.exec(diagnostics)?.[0];
  if (overMemory) return { kind: 'failed', cause: `out of memory: the driver's container was ${overMemory}` };
  return {
    kind: 'failed',
    cause: because('the application failed'),
    disrupted: DISRUPTED.test(diagnostics) || undefined,
  };
}

/** The node and the container of the driver, once it has one. */
export function driverOf({ amContainerLogs = '' }: Application): { node: string; container: string } | undefined {
  const [, node, container] = /^(https?:\/\/[^/]+)\/node\/containerlogs\/(\w+)/.exec(amContainerLogs) ?? [];
  return node && container ? { node, container } : undefined;
}
