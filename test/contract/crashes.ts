// G1, G2 and G3 across a real crash: the few that each run of CI tries on every target.
import { findsAcceptedJob, leavesJobToNext } from './once.js';
import { stopsOnceWorkerIsUp } from './orphans.js';

export function survivesCrashes(test) {
  leavesJobToNext(test, 'SIGKILL');
  findsAcceptedJob(test, 'SIGKILL', 'the worker dies before it can say so');
  stopsOnceWorkerIsUp(test, 'terminate');
}
