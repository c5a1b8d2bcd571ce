import { createRequire } from 'node:module';
import { Command } from 'commander';
import { addCalendarCommands } from './declarations/calendar.js';
import { examples } from './declarations/command.js';
import { addDeadEndCommands } from './declarations/dead-ends.js';
import { addFileCommands } from './declarations/files.js';
import { addOverviewCommands } from './declarations/overview.js';
import { addRunCommands } from './declarations/runs.js';
import { addWorkerCommands } from './declarations/workers.js';

export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const program = new Command('sparkwright')
    .description('Runs chains of Spark jobs as durable Temporal workflows.')
    .version(version)
    .option('--config <file>', "the worker's file (default: SPARKWRIGHT_CONFIG, else sparkwright.yaml)")
    .option('--json', 'print one JSON value on stdout')
    .configureHelp({ showGlobalOptions: true })
    .addHelpText(...examples('init', 'run pipeline.yaml --date 2024-03-01', 'list --status failed'))
    .exitOverride();
  addFileCommands(program);
  addCalendarCommands(program);
  addOverviewCommands(program);
  addRunCommands(program);
  addDeadEndCommands(program);
  addWorkerCommands(program);
  return program;
}
