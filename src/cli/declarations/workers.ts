import type { Command } from 'commander';
import { addCommand, wholeNumber } from './command.js';

export function addWorkerCommands(program: Command): void {
  addCommand(program, 'worker', 'run a worker', () => import('../commands/worker.js'))
    .option('--http <[host:]port>', 'serve /healthz and /readyz (default: SPARKWRIGHT_HTTP)')
    .option('--metrics <[host:]port>', 'serve /metrics for Prometheus (default: SPARKWRIGHT_METRICS)')
    .option('--log-format <format>', 'text or json (default: SPARKWRIGHT_LOG_FORMAT, else text)');
  addCommand(program, 'dev', 'run the embedded server, its UI and a worker', () => import('../commands/dev.js'))
    .option('--warm', 'keep a local Spark up, on which Python and SQL steps start in seconds')
    .option('--port <port>', "the server's port (default: 7233 if free)", wholeNumber(1, 65535))
    .option('--ui-port <port>', "the UI's port (default: 8233 if free)", wholeNumber(1, 65535));
  addCommand(program, 'doctor', 'check Temporal, each target and each secret', () => import('../commands/doctor.js'));
  addCommand(
    program,
    'codec',
    'decrypt payloads for the Temporal UI in your browser',
    () => import('../commands/codec.js'),
  )
    .requiredOption('--ui <url>', "the UI's address")
    .option('--port <port>', 'on loopback (default: 8234)', wholeNumber(1, 65535));
}
