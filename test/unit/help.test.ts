// Each command's --help ends with examples, and the command takes each as it is written.
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.js';

const withDescendants = (command) => [command, ...command.commands.flatMap(withDescendants)];
const nameOf = (command) => (command.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name());

function examplesOf(command) {
  let help = '';
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return (/^Examples?:\n((?: {2}.+\n)+)/m.exec(help)?.[1] ?? '').split('\n').flatMap((line) => line.trim() || []);
}

/** The command that a line reaches, once a shell has split it. Nothing is run. */
function parse(line) {
  const words = execFileSync('sh', ['-c', `printf '%s\\0' ${line}`], { encoding: 'utf8' }).split('\0');
  const program = createProgram();
  let reached;
  for (const command of withDescendants(program)) {
    command.configureOutput({ writeErr: () => undefined });
    if (!command.commands.length) command.action(() => void (reached = nameOf(command)));
  }
  program.parse(words.slice(1, -1), { from: 'user' });
  return reached;
}

test.for(withDescendants(createProgram()).map((command) => [nameOf(command), command]))('%s', ([name, command]) => {
  const examples = examplesOf(command);
  expect(examples).not.toEqual([]);
  for (const line of examples) expect(`${parse(line)} `, line).toMatch(new RegExp(`^${name} `));
});

test.for([
  ['sparkwright run a.yaml --dat 2024-03-01', 'unknown option'],
  ['sparkwright status', 'missing required argument'],
  ['sparkwright list --limit none', 'whole number'],
])('%s does not parse', ([line, words]) => {
  expect(() => parse(line)).toThrow(words);
});
