// A team's own workflows. Recorded histories replay on them, so what they do must not change.
import { runStep } from 'sparkwright/workflows';

export { sparkwrightGuard } from 'sparkwright/workflows';

export async function withFallback(first, second) {
  try {
    return await runStep('first', first);
  } catch (error) {
    if (error.type !== 'StepFailed') throw error;
    return runStep('second', second);
  }
}
