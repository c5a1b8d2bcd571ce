import type { SparkwrightClient } from '../client/api.js';
import { clientOn } from '../client/client.js';
import type { Host } from '../client/host.js';
import { chooseHost } from '../embedded/host.js';
import { say } from './display/output.js';
import type { GlobalFlags } from './options.js';

export interface Connected {
  client: SparkwrightClient;
  host: Host;
  /** Sets what to do first if the command is interrupted. */
  onInterrupt: (handler: () => void) => void;
}

const SIGNALS = { SIGINT: 130, SIGTERM: 143, SIGHUP: 129 } as const;

/** However the command ends, it gives up its lease on the embedded server. */
export async function withClient(flags: GlobalFlags, body: (connected: Connected) => Promise<number>): Promise<number> {
  const host = chooseHost({}, say);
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
    const client = clientOn(host, { config: flags.config, onNotice: say });
    return await body({ client, host, onInterrupt: (handler) => (interruptHandler = handler) });
  } finally {
    await (leaving ?? host.close());
  }
}
