// The workflows' side of clock.js. It learns the time through its history, so a worker that takes over replays it.
import { CancellationScope, defineSignal, proxyLocalActivities, setHandler, workflowInfo } from '@temporalio/workflow';

const { joinClock } = proxyLocalActivities({ startToCloseTimeout: '1m' });

function runAhead(skippedMs) {
  const RealDate = Date;
  const now = () => RealDate.now() + skippedMs();
  const { parse, UTC, prototype } = RealDate;
  function SkippingDate(...args) {
    return args.length ? new RealDate(...args) : new RealDate(now());
  }
  globalThis.Date = Object.assign(SkippingDate, { now, parse, UTC, prototype });
}

/** Holds up the thread within workflow code, as a paused machine would. */
function stall(ms) {
  if (!workflowInfo().unsafe.isReplaying) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

export function interceptors() {
  let skippedMs = 0;
  const timers = new Set();
  function skipTo(ms) {
    skippedMs = Math.max(skippedMs, ms);
    for (const timer of timers) if (timer.at <= Date.now()) timer.fire();
  }
  async function execute(input, next) {
    const { workflowId, workflowType } = workflowInfo();
    // It must take an update in its very first task.
    if (workflowType === 'sparkwrightLogs') return next(input);
    runAhead(() => skippedMs);
    setHandler(defineSignal('skipTo'), skipTo);
    setHandler(defineSignal('stall'), stall);
    skipTo(await CancellationScope.nonCancellable(() => joinClock(workflowId)));
    return next(input);
  }
  function startTimer(input, next) {
    const timer = { at: Date.now() + input.durationMs };
    timers.add(timer);
    return new Promise((resolve, reject) => {
      timer.fire = resolve;
      next(input).then(resolve, reject);
    }).finally(() => timers.delete(timer));
  }
  return { inbound: [{ execute }], outbound: [{ startTimer }] };
}
