// The commands that free what nothing else will.
import type { Command } from 'commander';
import { addCommand, examples } from './command.js';

export function addDeadEndCommands(program: Command): void {
  addCommand(
    program,
    'pools [name]',
    "show who holds each pool's slots, and who waits; maxActive too",
    () => import('../commands/pools.js'),
  ).addHelpText(...examples('pools', 'pools warehouse --json'));
  addCommand(
    program,
    'abandon <id> <step>',
    'give up on a job that no worker can reach, and free its slots; it may still be running',
    () => import('../commands/abandon.js'),
  )
    .option('--reason <text>', 'why, for the record')
    .addHelpText(...examples("abandon sales@2024-03-04 load --reason 'its cluster was deleted'"));
  addCommand(program, 'sweep', 'stop and delete jobs whose runs are over', () => import('../commands/sweep.js'))
    .option('--dry-run', 'only list them')
    .option('--target <name>', "only this target's")
    .option('--foreign', 'also jobs whose runs belong to another Temporal namespace or server')
    .addHelpText(...examples('sweep --dry-run', 'sweep --config deploy/sparkwright.yaml --target cluster'));
}
