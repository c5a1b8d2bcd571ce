import type { Command } from 'commander';
import { addCommand, wholeNumber } from './command.js';

export function addOverviewCommands(program: Command): void {
  addCommand(program, 'list', 'list runs', () => import('../commands/list.js'))
    .option('--pipeline <name>', "only this pipeline's")
    .option('--date <date>', 'only those of this logical date')
    .option('--tag <tag>', 'only those with this tag')
    .option('--limit <count>', 'at most this many (default: 20)', wholeNumber(1));
}
