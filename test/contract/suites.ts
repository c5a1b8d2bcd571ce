import { describe } from 'vitest';
import { testOn } from '../harness/scenario.js';
import { logsAndText } from './text.js';

/** Much of each test is waiting, so those of all targets share the machine. Give the longest waits first. */
export function runContract(suites, targets) {
  for (const suite of suites)
    for (const target of targets) {
      // Unoptimised, a worker on a busy machine is slow to read a long log.
      const isBrief = suite !== logsAndText;
      describe.concurrent(target.name, () => suite(testOn(target, { isBrief }), target));
    }
}
