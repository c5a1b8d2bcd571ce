// node print-commands.js MAIN: starts the built command, and prints what it takes instead of letting it parse.
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { describeCommands } from './commands.js';

const main = pathToFileURL(process.argv[2]);
const { prototype } = createRequire(main)('commander').Command;
prototype.parse = prototype.parseAsync = function () {
  console.log(JSON.stringify(describeCommands(this)));
};
await import(main);
