import { Option, type Command } from 'commander';
import type * as scheduleCommands from '../commands/schedule.js';
import { addCommand, examples, wholeNumber, withOverrides } from './command.js';

export function addCalendarCommands(program: Command): void {
  const schedule = program.command('schedule').description('run pipelines on their schedules');
  schedule.addHelpText(...examples('schedule apply pipelines/ --prune', 'schedule show sales'));
  const command = (usage: string, summary: string, name: keyof typeof scheduleCommands, ...shown: string[]): Command =>
    addCommand(schedule, usage, summary, async () => (await import('../commands/schedule.js'))[name]).addHelpText(
      ...examples(...shown.map((line) => `schedule ${line}`)),
    );
  withOverrides(
    command(
      'apply <path>',
      'create or update the schedule of a file, or of each in a folder',
      'apply',
      'apply pipelines/ --prune --dry-run',
      'apply pipelines/ --prune',
    ),
  )
    .option('--dry-run', 'only show what would change')
    .option('--prune', 'delete the schedules that this same source applied, and no longer has')
    .option('--source <name>', 'name the source (default: the git repository, and the path in it)')
    .option('--commit <id>', "the commit to put on record (default: the checkout's)");
  command('list', 'list the schedules', 'list', 'list');
  command('show <name>', 'show when and from which commit it was applied, and its last result', 'show', 'show sales');
  command('pause <name>', 'start no more runs', 'pause', 'pause sales');
  command('resume <name>', 'undo a pause', 'resume', 'resume sales');
  command('trigger <name>', 'start a run now', 'trigger', 'trigger sales');
  command('delete <name>', 'delete a schedule', 'remove', 'delete sales');
  addCommand(
    schedule,
    'next <file>',
    'print when runs will start, with no server',
    async () => (await import('../commands/preview.js')).nextStarts,
  )
    .option('--after <time>', 'an ISO time (default: now)')
    .option('--count <count>', 'this many (default: 5)', wholeNumber(1, 100_000))
    .addHelpText(...examples('schedule next sales.yaml --count 3'));

  withOverrides(addCommand(program, 'backfill [file]', 'run a range of dates', () => import('../commands/backfill.js')))
    .requiredOption('--from <date>', 'the first logical date')
    .requiredOption('--to <date>', 'the last logical date')
    .option('--max-active <count>', 'this many runs at once (default: maxActive, or else 4)', wholeNumber(1, 500))
    .option('--reverse', 'the latest date first')
    .addOption(
      new Option('--redo <which>', 'of the dates that already ran').choices(['none', 'failed', 'all']).default('none'),
    )
    .option('--dry-run', 'only list the dates')
    .option('--detach', 'print the id and return at once')
    .option('--deployed <name>', 'in place of a file, run what "schedule apply" stored')
    .addHelpText(
      ...examples(
        'backfill sales.yaml --from 2024-03-01 --to 2024-03-07',
        'backfill --deployed sales --from 2024-03-01 --to 2024-03-07 --redo failed',
      ),
    );
}
