/** Stops waiting for a promise that several callers share, or that cannot itself be cancelled. */
export function abortable<T>(
  promise: Promise<T>,
  signal: AbortSignal,
  reason = (): Error => signal.reason as Error,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      reject(reason());
    };
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void promise.then(resolve, reject).finally(() => {
      signal.removeEventListener('abort', abort);
    });
  });
}
