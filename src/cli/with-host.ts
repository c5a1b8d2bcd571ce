// For a command that only asks Temporal. Loading the client and the embedded server would double the time that it takes.
import { configuredHost } from '../client/configured-host.js';
import type { Host } from '../client/host.js';
import { say } from './display/output.js';

export interface Hosted {
  host: Host;
  /** Sets what to do first if the command is interrupted. */
  onInterrupt: (handler: () => void) => void;
}

const SIGNALS = { SIGINT: 130, SIGTERM: 143, SIGHUP: 129 } as const;

/** However the command ends, it gives up its lease on the embedded server. */
export async function withHost(body: (hosted: Hosted) => Promise<number>): Promise<number> {
  const host = configuredHost({}) ?? new (await import('../embedded/host.js')).EmbeddedHost(say);
  let interruptHandler: (() => void) | undefined;
  let leaving: Promise<never> | undefined;
  for (const [signal, exitCode] of Object.entries(SIGNALS)) {
    // npm passes on the Ctrl-C that the terminal has already sent here, so a second signal means no more than the first.
    process.on(signal, () => {
      if (leaving) return;
      interruptHandler?.();
      setTimeout(() => process.exit(exitCode), 8000);
      leaving = host.close().then(() => process.exit(exitCode));
    });
  }
  try {
    return await body({ host, onInterrupt: (handler) => (interruptHandler = handler) });
  } finally {
    await (leaving ?? host.close());
  }
}
