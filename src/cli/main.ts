#!/usr/bin/env node
import { CommanderError } from 'commander';
import { codeOf, InvalidInputError, messageOf, UnreachableError } from '../base/errors.js';
import { EXIT, printJson, say } from './display/output.js';
import { createProgram } from './program.js';

// As when the output goes to `head`. The command still ends in good order.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') throw error;
  });
}

function report(error: unknown): number {
  if (error instanceof CommanderError && error.exitCode === 0) return EXIT.ok;
  const problems = error instanceof InvalidInputError ? error.problems : undefined;
  if (process.argv.includes('--json')) printJson({ error: { message: messageOf(error), problems } });
  if (error instanceof CommanderError) return EXIT.invalidInput;
  const isExpected = problems !== undefined || error instanceof UnreachableError || codeOf(error) !== undefined;
  const stack = !isExpected && error instanceof Error ? error.stack : undefined;
  say(problems?.[0]?.file ? messageOf(error) : `error: ${stack ?? messageOf(error)}`);
  return problems ? EXIT.invalidInput : error instanceof UnreachableError ? EXIT.unreachable : EXIT.failed;
}

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
