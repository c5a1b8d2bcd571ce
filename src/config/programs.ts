// A `sql` or `jdbc` step runs as a `spark` step whose application is in jobs/. So every target runs them.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import type { JobFile } from '../backends/contract/backend.js';
import type { Path } from '../base/errors.js';
import { mapValues, own } from '../base/json.js';
import type { Step } from '../format/pipeline.js';
import { JDBC_PROGRAM, type Jdbc } from '../steps/jdbc/kind.js';
import type { Sql } from '../steps/sql/kind.js';
import type { Target } from './worker-config.js';

const SHARED_MODULE = 'sparkwright_step.py';
const SQL_MODULES = ['sparkwright_statements.py', 'sparkwright_variables.py', 'sparkwright_rows.py'];
const WORD_LENGTH = 60_000;
/** What YARN's launch script, Kubernetes or a host's locale would change in an argument. */
const UNSAFE = /[^ -~]+|[%\\`$]|\{(?=\{)|\}(?=\})|<(?=[A-Z])/g;

interface Lowered {
  step: Step;
  /** The files of jobs/ that it needs. */
  programs: string[];
  /** For each variable that carries one of its secrets, where the step names that. */
  origins: Record<string, Path>;
}

/** JSON with %XX for each unsafe byte, in as many arguments as it takes. */
function wordsOf(settings: object): string[] {
  const text = JSON.stringify(settings).replace(UNSAFE, (unsafe) =>
    Buffer.from(unsafe).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
  // A leading "+" keeps a part from looking like an option.
  return (text.match(new RegExp(`.{1,${WORD_LENGTH}}`, 'g')) ?? []).map((part) => `+${part}`);
}

/** The step's settings, with a variable in place of each secret. */
function withoutSecrets({ user, password, properties, ...rest }: Jdbc): Pick<Lowered, 'origins'> & {
  settings: object;
  env: NonNullable<Step['env']>;
} {
  const env: NonNullable<Step['env']> = {};
  const origins: Lowered['origins'] = {};
  const hide = (value: Jdbc['user'], ...path: string[]): unknown => {
    if (typeof value !== 'object') return value;
    // With SECRET in its name, Spark's UI hides it.
    const variable = `SPARKWRIGHT_SECRET_${Object.keys(env).length + 1}`;
    [env[variable], origins[variable]] = [value, ['jdbc', ...path]];
    return { variable };
  };
  const settings = {
    ...rest,
    user: hide(user, 'user'),
    password: hide(password, 'password'),
    properties: properties && mapValues(properties, (value, name) => hide(value, 'properties', name)),
  };
  return { settings, env, origins };
}

/**
 * A value as parts that were written and rendered in turn, so that the program can keep the rendered ones from becoming SQL.
 * Where several cuts fit, any will do: each leaves the author's text as it was, and has the rest checked.
 */
function partsOf(value: string, template = ''): string[] {
  if (!template.includes('{{')) return [value];
  const [first = '', ...written] = template.split(/\{\{.*?\}\}/s);
  const allRendered = ['', value];
  if (!written.length || !value.startsWith(first)) return allRendered;
  const parts = [first];
  let position = first.length;
  for (const [index, text] of written.entries()) {
    const start = index === written.length - 1 ? value.length - text.length : value.indexOf(text, position);
    if (start < position || !value.startsWith(text, start)) return allRendered;
    parts.push(value.slice(position, start), text);
    position = start + text.length;
  }
  return parts;
}

function sqlSettings({ variables, ...rest }: Sql, template: Sql | undefined, env: Step['env'] = {}): object {
  const namesOf = (type: string): string[] => Object.keys(env).filter((name) => typeof env[name] === type);
  const mayReadEnv = [rest.text, ...Object.values(variables ?? {})].some((text) => text?.includes('${env:'));
  return {
    ...rest,
    variables: variables && mapValues(variables, (value, name) => partsOf(value, own(template?.variables, name))),
    // A Spark Connect server does not have the step's variables.
    ...(mayReadEnv && { env: namesOf('string'), secretEnv: namesOf('object') }),
  };
}

/** `template` is the step before it was rendered. */
export function lower({ sql, jdbc, ...step }: Step, target: Target | undefined, template: Step): Lowered {
  if (!sql && !jdbc) return { step, programs: [], origins: {} };
  const { settings, env, origins } = sql
    ? { settings: sqlSettings(sql, template.sql, step.env), env: {}, origins: {} }
    : withoutSecrets(jdbc ?? {});
  const modules = [SHARED_MODULE, ...(sql ? SQL_MODULES : [])];
  const application = sql ? 'sparkwright_sql.py' : JDBC_PROGRAM;
  const usesTables = sql ?? jdbc?.to?.table ?? jdbc?.from?.table;
  // A Spark Connect server has chosen its catalog already.
  const catalog = usesTables && target?.type.type !== 'spark-connect' && { 'spark.sql.catalogImplementation': 'hive' };
  const spark = {
    ...step.spark,
    application,
    args: wordsOf({ ...settings, ...(target?.type.resolves === 'secretManager' && { secretManager: true }) }),
    pyFiles: [...(step.spark?.pyFiles ?? []), ...modules],
    conf: { ...catalog, ...step.spark?.conf },
  };
  return { step: { ...step, spark, env: { ...step.env, ...env } }, programs: [application, ...modules], origins };
}

const known = new Map<string, JobFile>();

export function programFile(path: string): JobFile {
  let file = known.get(path);
  if (!file) {
    const content = readFileSync(new URL(`../../jobs/${path}`, import.meta.url));
    const sha256 = createHash('sha256').update(content).digest('hex');
    file = { path, size: content.length, sha256, executable: false, read: () => Readable.from(content) };
    known.set(path, file);
  }
  return file;
}
