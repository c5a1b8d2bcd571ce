import type { Command } from 'commander';
import { addCommand, examples, wholeNumber } from './command.js';

export function addWorkerCommands(program: Command): void {
  addCommand(program, 'worker', 'run a worker', () => import('../commands/worker.js'))
    .option('--http <[host:]port>', 'serve /healthz and /readyz (default: SPARKWRIGHT_HTTP)')
    .option('--metrics <[host:]port>', 'serve /metrics for Prometheus (default: SPARKWRIGHT_METRICS)')
    .option('--log-format <format>', 'text or json (default: SPARKWRIGHT_LOG_FORMAT, else text)')
    .addHelpText(...examples('worker --config sparkwright.yaml --http 8080'));
  addCommand(program, 'dev', 'run the embedded server, its UI and a worker', () => import('../commands/dev.js'))
    .option('--warm', 'keep a local Spark up, on which Python and SQL steps start in seconds')
    .option('--port <port>', "the server's port (default: 7233 if free)", wholeNumber(1, 65535))
    .option('--ui-port <port>', "the UI's port (default: 8233 if free)", wholeNumber(1, 65535))
    .addHelpText(...examples('dev', 'dev --warm'));
  addCommand(program, 'gc', 'delete the stored files and logs that nothing needs', () => import('../commands/gc.js'))
    .option('--dry-run', 'only list them')
    .option('--grace <duration>', 'keep what was stored or used this recently (default: 1d)')
    .option('--unclaimed', 'also files with no record of who uses them, as from version 0.1.0')
    .option(
      '--forget <namespace>',
      'also what only this namespace used, which no longer exists; can be repeated',
      (name, earlier: string[] | undefined) => [...(earlier ?? []), name],
    )
    .addHelpText(...examples('gc --dry-run', 'gc --config sparkwright.yaml'));
  addCommand(
    program,
    'doctor',
    'check Temporal, each target and each secret',
    () => import('../commands/doctor.js'),
  ).addHelpText(...examples('doctor --config sparkwright.yaml'));
  addCommand(
    program,
    'codec',
    'decrypt payloads for the Temporal UI in your browser',
    () => import('../commands/codec.js'),
  )
    .requiredOption('--ui <url>', "the UI's address")
    .option('--port <port>', 'on loopback (default: 8234)', wholeNumber(1, 65535))
    .addHelpText(...examples('codec --ui http://localhost:8233'));
}
