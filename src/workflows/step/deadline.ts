import { CancellationScope, sleep } from '@temporalio/workflow';
import { durationMs } from '../../base/time.js';
import type { Deadline } from '../../protocol/attempt.js';
import type { Step } from '../../steps/table.js';

function deadlineIn(duration: string | undefined, code: Deadline['code'], words: string): Deadline | undefined {
  return duration === undefined
    ? undefined
    : { at: Date.now() + durationMs(duration), code, cause: `${words} ${duration}` };
}

export const timeoutOf = ({ timeout }: Step): Deadline | undefined => deadlineIn(timeout, 'timeout', 'timed out after');

export const startDeadlineOf = ({ startTimeout }: Step): Deadline | undefined =>
  deadlineIn(startTimeout, 'start_timeout', 'the job did not start within');

/** As the SDK's `withTimeout`, whose timer cannot have a name. Stored histories need it to await just as often. */
class TimedScope extends CancellationScope {
  constructor(
    private readonly delayMs: number,
    private readonly summary: string,
  ) {
    super();
  }

  protected override async runInContext<T>(run: () => Promise<T>): Promise<T> {
    const timer = new CancellationScope();
    const expire = (): void => {
      this.cancel();
    };
    timer.run(() => sleep(this.delayMs, { summary: this.summary })).then(expire, () => undefined);
    try {
      return await run();
    } finally {
      if (!timer.consideredCancelled) timer.cancel();
    }
  }
}

export const within = <T>(deadline: Deadline | undefined, step: string, run: () => Promise<T>): Promise<T> =>
  deadline ? new TimedScope(Math.max(1, deadline.at - Date.now()), `until ${step} times out`).run(run) : run();
