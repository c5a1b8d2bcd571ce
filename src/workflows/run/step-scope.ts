import { CancellationScope } from '@temporalio/workflow';

/**
 * Lets one step be cancelled alone.
 *
 * A plain scope would pass on the run's cancel a moment later, and step by step. That changes the order of the run's
 * commands, so the histories of version 0.1.0 would not replay. Whatever listens here therefore listens to the run too.
 */
export class StepScope extends CancellationScope {
  constructor(private readonly ofRun: CancellationScope) {
    super({ cancellable: true, parent: ofRun });
    const listenHere = this.cancelRequested.catch.bind(this.cancelRequested);
    this.cancelRequested.catch = <Result>(listener?: ((reason: unknown) => Result | PromiseLike<Result>) | null) => {
      let told: { result: Result | PromiseLike<Result> } | undefined;
      const tellOnce = (reason: unknown): Result | PromiseLike<Result> =>
        (told ??= { result: listener?.(reason) as Result }).result;
      void ofRun.cancelRequested.catch(tellOnce);
      return listenHere(tellOnce);
    };
  }

  override get consideredCancelled(): boolean {
    return super.consideredCancelled || this.ofRun.consideredCancelled;
  }
}
