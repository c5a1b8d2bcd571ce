import { shorten, type Mask } from './mask.js';
import { lastDrawn } from './terminal.js';

const WORTH_A_LOOK = /Error|Exception|Traceback|: can't open file |has been killed\. Reason: /;
/** Apart, because these matter only after an exception, and would triple the time that every other line takes. */
const ABOUT_A_CHAIN = /Caused by: |above exception| (?:WARN|ERROR) /;
const EXCEPTION = /^(?:[\w$]+\.)*[\w$]*(?:Error|Exception)(?::|$)|^\S*python[\d.]*: can't open file /;
const OUT_OF_MEMORY = /(?:^|\s)(java\.lang\.OutOfMemoryError\b.*)/;
const GIVEN_UP = /Application has been killed\. Reason: (.*)/;
const JAVA_MAIN = 'Exception in thread "main" ';
/** What Python prints between an exception and the one that it led to. */
const PYTHON_LINKS: Record<string, string> = {
  'The above exception was the direct cause of the following exception:': 'caused by',
  'During handling of the above exception, another exception occurred:': 'while handling',
};
const LOG_RECORD = /^\S+(?: \S+)? (?:WARN|ERROR) /;

interface Chain {
  outermost: string;
  /** The exception that started it all, if that is another. */
  root?: { link: string; exception: string };
}

/** Finds, in one stream, the exception that ended a job. It only explains a failure, and never decides one. */
export class CauseFinder {
  /** The latest line that reads like an exception. */
  latest: string | undefined;
  outOfMemory: string | undefined;
  /** Why a standalone master, or the lack of one, ended the application. The exception that follows does not say. */
  givenUp: string | undefined;
  private chain: Chain | undefined;
  /** The root of a Python exception whose traceback is still to come. */
  private nextRoot: Chain['root'];
  /** Whether a "Caused by" would be about the chain. */
  private isInJavaTrace = false;
  private expecting: 'python-exception' | 'py4j-exception' | 'message' | undefined;

  constructor(private readonly mask: Mask) {}

  /** The exception that ended the main thread, and its root cause. */
  get fatal(): string | undefined {
    const { outermost, root } = this.chain ?? {};
    return root && !outermost?.includes(root.exception) ? `${outermost}; ${root.link}: ${root.exception}` : outermost;
  }

  add(raw: string): void {
    if (!this.expecting && !WORTH_A_LOOK.test(raw) && !(this.chain && ABOUT_A_CHAIN.test(raw))) return;
    const line = lastDrawn(raw);
    const shown = (): string => shorten(this.mask(lastDrawn(this.mask(raw))).trim());
    const { expecting, chain } = this;
    if (expecting === 'python-exception' && !/^\S/.test(line)) return;
    this.expecting = undefined;
    if (line.includes('OutOfMemoryError')) {
      const error = OUT_OF_MEMORY.exec(this.mask(raw))?.[1];
      this.outOfMemory = error ? shorten(error) : this.outOfMemory;
    }
    if (line.includes('has been killed')) this.givenUp ??= GIVEN_UP.exec(shown())?.[1];
    const link = line.includes('above exception') ? PYTHON_LINKS[line] : undefined;
    if (line.endsWith('Traceback (most recent call last):')) {
      this.expecting = 'python-exception';
    } else if (expecting === 'python-exception') {
      this.chain = { outermost: shown(), root: this.nextRoot };
      this.nextRoot = undefined;
      // On Spark Connect, and where Py4J's call failed, a Java trace follows.
      this.isInJavaTrace = /^(py4j|pyspark)\./.test(line);
      // Py4J's own line says only that a call failed. The next has the Java exception.
      if (line.includes('Py4JJavaError')) this.expecting = 'py4j-exception';
      // The message of Spark's ParseException starts on a line of its own.
      else if (/^[\w.]+: $/.test(line)) this.expecting = 'message';
    } else if (chain && expecting === 'message') {
      chain.outermost = `${chain.outermost} ${shown()}`.trim();
    } else if (chain && expecting === 'py4j-exception' && line.startsWith(': ')) {
      chain.outermost = shown().slice(2);
    } else if (chain && link) {
      this.nextRoot = { link, exception: chain.root?.exception ?? chain.outermost };
    } else if (line.startsWith(JAVA_MAIN)) {
      this.chain = { outermost: shown().slice(JAVA_MAIN.length) };
      this.isInJavaTrace = true;
    } else if (chain && this.isInJavaTrace && line.startsWith('Caused by: ')) {
      chain.root = { link: 'caused by', exception: shown().slice('Caused by: '.length) };
    } else if (LOG_RECORD.test(line)) {
      this.isInJavaTrace = false;
    } else if (EXCEPTION.test(line.slice(0, 300))) {
      this.latest = shown();
    }
  }
}
