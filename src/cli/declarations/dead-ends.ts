// The commands that free what nothing else will.
import type { Command } from 'commander';
import { addCommand } from './command.js';

export function addDeadEndCommands(program: Command): void {
  addCommand(program, 'sweep', 'stop and delete jobs whose runs are over', () => import('../commands/sweep.js'))
    .option('--dry-run', 'only list them')
    .option('--target <name>', "only this target's")
    .option('--foreign', 'also jobs whose runs belong to another Temporal namespace or server');
}
