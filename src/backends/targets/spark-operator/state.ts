import type { JobState } from '../../contract/backend.js';
import type { Seen } from '../../platforms/kubernetes/cluster/mirror.js';
import { isLive } from '../../platforms/kubernetes/cluster/pod-state.js';
import { KUBEFLOW, type Application } from './application.js';
import { phaseOf, type Phase } from './phases.js';

const VANISHED: JobState = {
  kind: 'missing',
  cause: 'the SparkApplication vanished: something else deleted it',
};

/** spark-submit creates this after the pod, so one that is cut short leaves a driver that can never start. */
const LACKS_SPARKS_CONF = /configmap "[^"]*spark-drv[^"]*" not found/;

export interface Driver {
  state: JobState;
  /** The cluster's warning that explains why it waits. */
  warning?: string;
  hasStarted: boolean;
  isGone: boolean;
}

const waiting = (reason: string, outlook?: 'doubtful' | 'hopeless'): JobState => ({ kind: 'waiting', reason, outlook });

const isOwnEnd = (state: JobState): boolean =>
  state.kind === 'succeeded' || (state.kind === 'failed' && state.exitCode !== undefined);

function withoutDriver(phase: Exclude<Phase, { kind: 'rerun' }>): JobState {
  if (phase.kind === 'queued') return waiting(phase.reason);
  if (phase.kind === 'launched')
    return phase.isRunning ? { kind: 'running' } : waiting('the operator is starting the driver');
  return phase.kind === 'failed' ? { kind: 'failed', cause: phase.cause, disrupted: phase.disrupted } : phase;
}

function afterFailure(application: Application, phase: Extract<Phase, { kind: 'failed' }>, driver: Driver): JobState {
  const { state } = driver;
  if (state.kind === 'succeeded') return state;
  if (state.kind === 'failed') {
    if (phase.isRedundant) return state;
    // Spark deletes a pod when it cannot create what goes with it.
    return phase.report && driver.isGone && !driver.hasStarted
      ? withoutDriver(phase)
      : { ...state, cause: `${state.cause}; ${phase.cause}` };
  }
  if (state.kind === 'missing') return withoutDriver(phase);
  // Apache's operator gives up on a driver for the manifest's own time limits. Kubeflow's has only lost sight of it.
  if (application.apiVersion !== KUBEFLOW) return waiting(phase.cause, 'hopeless');
  const lacksConf = driver.warning !== undefined && LACKS_SPARKS_CONF.test(driver.warning);
  return state.kind === 'waiting' && lacksConf ? waiting(state.reason, 'doubtful') : state;
}

/** The driver's own end decides, whatever the operator says or fails to say. Without a driver, the operator does. */
export function applicationState(seen: Seen<Application> | undefined, driver: Driver | undefined): JobState {
  const state = driver?.state;
  if (!seen) return state && (isLive(state) || isOwnEnd(state)) ? state : VANISHED;
  const phase = phaseOf(seen.object);
  if (phase.kind === 'failed') return driver ? afterFailure(seen.object, phase, driver) : withoutDriver(phase);
  // The operator sees only the exit code, which may be the driver's answer to an eviction.
  if (phase.kind === 'succeeded') return state?.kind === 'failed' ? state : phase;
  if (seen.isGone) return applicationState(undefined, driver);
  if (seen.object.metadata?.deletionTimestamp)
    return state && isOwnEnd(state) ? state : waiting('the application is being deleted');
  if (phase.kind === 'rerun') return waiting(phase.cause, 'hopeless');
  if (!state) return withoutDriver(phase);
  // spark-submit has deleted its own pod, and the operator's next status will say why.
  const isTakenBack = phase.kind === 'queued' && driver.isGone && !driver.hasStarted;
  return isTakenBack ? waiting("the driver's pod was deleted before it started", 'doubtful') : state;
}
