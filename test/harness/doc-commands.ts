// Follows a page of docs/ as its reader would, in one shell, so that `cd` and `export` last.
//
// - In a `console` block, "$ " starts a command, and a "\" at a line's end continues it. It must exit with 0, unless it
//   ends with a comment such as "# exits with 1".
// - The lines below a command are all that it prints, on stdout and stderr together. "..." stands for any text, and on a
//   line of its own for any lines. The width of spaces and empty lines do not count. With no line, nothing is checked.
// - A block whose first line is a comment with only a file's name, such as "# jobs/clean.py", is saved as that file.
// - Any other block is left alone.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, dirname, resolve } from 'node:path';
import { shellWord } from '../../src/base/quoting.js';
import { linked } from './built.js';
import { ROOT } from './process.js';
import { until } from './scenario.js';

const END = 'the command has ended with';
const COMMAND_MS = 400_000;

function commandsIn(block) {
  return block
    .split(/^\$ /m)
    .slice(1)
    .map((text) => {
      const [, command, shown] = /^((?:.*\\\n)*.*)\n([^]*)$/.exec(text);
      return { command, shown, status: Number(/# exits with (\d+)$/.exec(command)?.[1] ?? 0) };
    });
}

/** What the page has its reader do, in order. Each action has the `heading` that it is under. */
export function actionsOf(markdown) {
  let heading;
  return [...markdown.matchAll(/^#+ (.*)$|^```(\w*)\n([^]*?)^```$/gm)].flatMap(([, title, language, block = '']) => {
    heading = title ?? heading;
    if (language === 'console') return commandsIn(block).map((command) => ({ heading, ...command }));
    const file = /^(?:#|\/\/) ([\w./-]+\.\w+)\n/.exec(block)?.[1];
    return file ? [{ heading, file, content: block }] : [];
  });
}

const escaped = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** In one pass, for a free port can have another's digits in it. */
function withReplacements(text, replace) {
  const texts = Object.keys(replace).sort((a, b) => b.length - a.length);
  return texts.length ? text.replace(new RegExp(texts.map(escaped).join('|'), 'g'), (found) => replace[found]) : text;
}

const linesOf = (text) => text.split('\n').flatMap((line) => line.trim().replace(/\s+/g, ' ') || []);

export function isAsShown(printed, shown) {
  const patterns = linesOf(shown).map((line) =>
    line === '...' ? '(?:.*\n)*' : `${escaped(line).replaceAll('\\.\\.\\.', '.*')}\n`,
  );
  return !patterns.length || new RegExp(`^${patterns.join('')}$`).test([...linesOf(printed), ''].join('\n'));
}

export class PageReader {
  #shell;
  #printed = '';

  /**
   * The shell starts in the scenario's folder, with its environment and with `sparkwright` on PATH.
   * `replace` maps texts of the page to the test's own, such as a port to one that is free.
   */
  constructor(s, page, { env, replace = {} } = {}) {
    this.s = s;
    /** What has not been followed yet. */
    this.left = actionsOf(withReplacements(readFileSync(ROOT + page, 'utf8'), replace));
    const program = [process.execPath, ...s.nodeFlags, linked('cli')].map(shellWord).join(' ');
    const bin = dirname(s.write('.bin/sparkwright', `#!/bin/sh\nexec ${program} "$@"\n`, 0o755));
    const variables = s.env(env);
    this.#shell = spawn('bash', {
      cwd: s.dir,
      env: { ...variables, PATH: bin + delimiter + variables.PATH },
      stdio: ['pipe', 'pipe', 'ignore'],
      // A group of its own, which holds what the page starts with "&".
      detached: true,
    });
    this.#shell.stdout.setEncoding('utf8').on('data', (text) => (this.#printed += text));
    s.cleanUps.push(() => this.#shell.exitCode ?? process.kill(-this.#shell.pid, 'SIGKILL'));
  }

  /** Runs a command in the reader's shell, whether or not the page has it. */
  async run(command) {
    this.#printed = '';
    this.#shell.stdin.write(`{ ${command}\n} </dev/null 2>&1; echo "${END} $?"\n`);
    const ended = () => {
      if (this.#shell.exitCode !== null) throw new Error(`the shell ended at: ${command}`);
      return new RegExp(`^([^]*)${END} (\\d+)\n`).exec(this.#printed);
    };
    const [, printed, status] = await until(`the end of: ${command}`, ended, COMMAND_MS);
    return { printed, status: Number(status) };
  }

  /** Does what is under one heading, or else all that is left. Gives each command, with what it `printed`. */
  async follow(heading) {
    const actions = this.left.filter((action) => heading === undefined || action.heading === heading);
    if (!actions.length) throw new Error(`the page has nothing left to do under "${heading}"`);
    this.left = this.left.filter((action) => !actions.includes(action));
    const done = [];
    for (const { file, content, command, shown, status } of actions) {
      if (file) {
        const path = resolve((await this.run('pwd -P')).printed.trim(), file);
        this.s.write(path.slice(this.s.dir.length), content);
        continue;
      }
      const result = await this.run(command);
      if (result.status !== status || !isAsShown(result.printed, shown))
        throw new Error(
          `$ ${command}\nThe page has status ${status} and:\n${shown}\nIt gave status ${result.status} and:\n${result.printed}`,
        );
      done.push({ command, printed: result.printed });
    }
    return done;
  }
}
