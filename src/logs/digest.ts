import type { LogBatch, LogStream } from '../backends/contract/backend.js';
import type { JsonObject } from '../base/json.js';
import { CauseFinder } from './cause.js';
import { shorten, type Mask } from './mask.js';
import { OUTPUT_PREFIX } from './output-line.js';
import { Outputs } from './outputs.js';
import { hasControl, lastDrawn } from './terminal.js';

/** For each stream, so that Spark's logging on one cannot push the job's own lines off the other. */
const TAIL_LINES = 50;
const TAIL_CHARACTERS = 4096;
/** A Java stack trace is longer than the tail, and would push out the lines that say something. */
const STACK_FRAME = /^\s+(?:at \S+\(|\.\.\. \d+ (?:more|common frames omitted)|\.\.\. suppressed \d+ lines)/;
const UI_STARTED = "started service 'SparkUI'";

/** From the end, so that a large batch costs no more than a small one. */
function tailOf(lines: readonly string[]): string[] {
  const tail: string[] = [];
  for (let index = lines.length - 1; index >= 0 && tail.length < TAIL_LINES; index--) {
    const line = lines[index];
    if (line !== undefined && !STACK_FRAME.test(line)) tail.push(line);
  }
  return tail.reverse();
}

/** All that is kept of a log, in memory that does not grow with it. Whatever it gives out is masked. */
export class LogDigest {
  readonly outputs: Outputs;
  cursor: JsonObject | undefined;
  lastLine: string | undefined;
  /** Where the driver says that it serves its UI. */
  uiPort: number | undefined;
  private readonly causes: Record<LogStream, CauseFinder>;
  private readonly tails: Record<LogStream, { order: number; line: string }[]> = { stdout: [], stderr: [] };
  private order = 0;

  constructor(
    readonly mask: Mask,
    earlierOutputs?: JsonObject,
  ) {
    this.outputs = new Outputs(mask, earlierOutputs);
    this.causes = { stdout: new CauseFinder(mask), stderr: new CauseFinder(mask) };
  }

  add({ stream, lines, cursor }: LogBatch): void {
    for (const line of lines) {
      if (line.includes(OUTPUT_PREFIX)) this.outputs.add(line);
      if (!line.startsWith(OUTPUT_PREFIX)) this.causes[stream].add(line);
      if (line.includes(UI_STARTED)) this.uiPort ??= Number(/on port (\d{1,5})\b/.exec(line)?.[1]) || undefined;
    }
    const latest = tailOf(lines).map((line) => ({ order: this.order++, line: this.shown(line) }));
    this.tails[stream] = [...this.tails[stream], ...latest].slice(-TAIL_LINES);
    const lastLine = latest.findLast(({ line }) => line.trim())?.line;
    if (lastLine) this.lastLine = shorten(lastLine, 200);
    this.cursor = cursor;
  }

  private shown(line: string): string {
    // Twice, for a secret can hold a control character, and can be split by one.
    return shorten(this.mask(hasControl(line) ? lastDrawn(this.mask(line)) : line));
  }

  get tail(): string[] {
    const fitting = Object.values(this.tails).flatMap((tail) => {
      let room = TAIL_CHARACTERS;
      return tail.toReversed().filter(({ line }) => (room -= line.length + 1) >= 0);
    });
    return fitting.sort((a, b) => a.order - b.order).map(({ line }) => line);
  }

  /** spark-submit sends a Python driver's traceback to stdout. One on stderr is an executor's. */
  get cause(): string | undefined {
    const { stdout, stderr } = this.causes;
    const outOfMemory = stdout.outOfMemory ?? stderr.outOfMemory;
    const exception =
      stdout.givenUp ?? stderr.givenUp ?? stdout.fatal ?? stderr.fatal ?? stdout.latest ?? stderr.latest;
    if (!outOfMemory) return exception;
    const isSame = !exception || exception.includes('OutOfMemoryError');
    return `out of memory: ${outOfMemory}${isSame ? '' : `; then ${exception}`}`;
  }
}
