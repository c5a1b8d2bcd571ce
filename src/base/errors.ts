export type Path = readonly (string | number)[];

/** One thing wrong with a pipeline, a worker's file or an option. */
export interface Problem {
  message: string;
  /** Where in the document, such as `['steps', 'extract', 'needs', 0]`. */
  path?: Path;
  /** Whether the key at `path` is wrong, rather than its value. */
  atKey?: boolean;
  /** The run can go ahead, though not quite as written. */
  isWarning?: boolean;
  /** The job would get Sparkwright's own value in place of this one. */
  isOverruled?: boolean;
  /** The message itself names the last key of `path`. */
  namesKey?: boolean;
  file?: string;
  line?: number;
  column?: number;
}

const PROBLEMS_SHOWN = 100;

export function formatProblem({ file, line, column, path, message }: Problem): string {
  const place = [file, line, column].filter((part) => part !== undefined).join(':');
  const field = path?.map((part, index) => (typeof part === 'number' ? `[${part}]` : index ? `.${part}` : part));
  return [place, field?.join(''), message].filter(Boolean).join(': ');
}

/** Each problem once, in the order of the file. */
export function inFileOrder(problems: readonly Problem[]): Problem[] {
  const distinct = [...new Map(problems.map((problem) => [formatProblem(problem), problem])).values()];
  return distinct.sort((a, b) => (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0));
}

/**
 * Makes `instanceof type` true for the errors of any copy of this package, such as one that a back end's module installed.
 * Call it in the class's static block. Copies agree through `name`, so it never changes.
 */
export function brandError(type: abstract new (...args: never[]) => Error, name: string): void {
  const brand = Symbol.for(`sparkwright.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // A subclass inherits this method, and must not claim every error of its parent.
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && brand in value;
    },
  });
}

/** The input is wrong, and no job was started. The command line exits with 2. */
export class InvalidInputError extends Error {
  static {
    brandError(this, 'InvalidInputError');
  }

  override readonly name = 'InvalidInputError';
  readonly problems: readonly Problem[];

  constructor(problems: string | readonly Problem[]) {
    const list = typeof problems === 'string' ? [{ message: problems }] : problems;
    const lines = list.slice(0, PROBLEMS_SHOWN).map(formatProblem);
    if (list.length > PROBLEMS_SHOWN) lines.push(`... and ${list.length - PROBLEMS_SHOWN} more`);
    super(lines.join('\n'));
    this.problems = list;
  }
}

/** Temporal, or something else that is needed, is out of reach. The command line exits with 3. */
export class UnreachableError extends Error {
  static {
    brandError(this, 'UnreachableError');
  }

  override readonly name = 'UnreachableError';
}

export function messageOf(error: unknown): string {
  return (error instanceof Error ? error.message || codeOf(error) || error.name : String(error)).trim();
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  const code: unknown = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function under(parent: Path, problems: readonly Problem[]): Problem[] {
  return problems.map((problem) => ({ ...problem, path: [...parent, ...(problem.path ?? [])] }));
}
