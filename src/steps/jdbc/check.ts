import type { Problem } from '../../base/errors.js';
import { own } from '../../base/json.js';
import type { Jdbc } from './schema.js';

// Drivers part their properties with ? & ; (most), : (Db2, Informix), / and , (Teradata) or brackets (MySQL, Oracle).
const PROPERTY = /[?&;:,/(]\s*([\w.-]+)\s*=(?=([^&;,)]*))/g;
const MAIN_NAME = /^(password|passwd|pwd)$/i;
const OTHER_NAME =
  /(password\d?|passwd|pwd|passphrase|passcode|secret|secret_?(access_?)?key|token|pvtkey|private_?key(_base64)?)$/i;
/** Such as useToken=true, which is a switch. */
const NO_SECRET = /^(true|false|yes|no|0|1|)$/i;
const BEFORE_HOST = [
  /\/\/[^/@;?(]*:[^/@;?]*@/,
  // The password has a character that would end the host, so all that tells it from a port is that it is no number.
  /:\/\/[\w.%-]+:(?!\d*(?:[/;?,:]|$)|\{\{)[^@=]*@/,
  /:oracle:\w+:[^/@]+\/[^@]+@/i,
];

/** What to write in place of a password that the URL holds. */
function passwordRemedy(url: string): string | undefined {
  const properties = [...url.matchAll(PROPERTY)];
  if (BEFORE_HOST.some((form) => form.test(url)) || properties.some(([, name = '']) => MAIN_NAME.test(name)))
    return 'password: { secret: NAME }';
  const other = properties.find(([, name = '', value = '']) => OTHER_NAME.test(name) && !NO_SECRET.test(value.trim()));
  return other?.[1] && `properties: { ${other[1]}: { secret: NAME } }`;
}

/** The options of Spark's that a step has a key for. Spark reads their names in any case. */
const OWN_KEYS: Record<Lowercase<keyof Jdbc> | 'dbtable' | 'customschema' | 'createtablecolumntypes', keyof Jdbc> = {
  url: 'url',
  driver: 'driver',
  user: 'user',
  password: 'password',
  properties: 'properties',
  table: 'table',
  query: 'query',
  to: 'to',
  from: 'from',
  mode: 'mode',
  partitioncolumn: 'partitionColumn',
  lowerbound: 'lowerBound',
  upperbound: 'upperBound',
  numpartitions: 'numPartitions',
  fetchsize: 'fetchSize',
  batchsize: 'batchSize',
  truncate: 'truncate',
  columntypes: 'columnTypes',
  dbtable: 'table',
  customschema: 'columnTypes',
  createtablecolumntypes: 'columnTypes',
};

const atKey = (message: string, ...path: string[]): Problem => ({ path, atKey: true, message });

function checkPartitions({ partitionColumn, lowerBound, upperBound, numPartitions }: Jdbc): Problem[] {
  const given = Object.entries({ numPartitions, lowerBound, upperBound }).filter(([, value]) => value !== undefined);
  if (partitionColumn === undefined) return given.map(([key]) => atKey('needs "partitionColumn"', key));
  return [
    ...(numPartitions === undefined ? [atKey('needs "numPartitions"', 'partitionColumn')] : []),
    ...((lowerBound === undefined) === (upperBound === undefined)
      ? []
      : [atKey('"lowerBound" and "upperBound" go together; leave out both to have them found')]),
    ...(Number(lowerBound) > Number(upperBound) ? [atKey('is above "upperBound"', 'lowerBound')] : []),
  ];
}

function checkConnection({ url, properties = {} }: Jdbc): Problem[] {
  const problems = Object.keys(properties).flatMap((name) => {
    const key = own<string>(OWN_KEYS, name.toLowerCase());
    return key ? [atKey(`is written "${key}", beside "properties"`, 'properties', name)] : [];
  });
  if (url === undefined) return [atKey('"url" is missing'), ...problems];
  const remedy = passwordRemedy(url);
  return remedy ? [atKey(`holds a password; give that as "${remedy}"`, 'url'), ...problems] : problems;
}

export function checkJdbc(jdbc: Jdbc): Problem[] {
  const { table, query, to, from, mode = 'error', truncate } = jdbc;
  const problems = checkConnection(jdbc);
  const dataset = to ?? from;
  if (!dataset || (to && from)) return [...problems, atKey('needs "to", to read the database, or "from", to write it')];
  const side = to ? 'to' : 'from';
  if ((dataset.path === undefined) === (dataset.table === undefined))
    problems.push(atKey('needs "path" or "table", and not both', side));
  else if (from?.table !== undefined && from.format !== undefined)
    problems.push(atKey('a table in the metastore has its own format', 'from', 'format'));
  for (const key of (to ? ONLY_FOR_WRITES : ONLY_FOR_READS).filter((candidate) => jdbc[candidate] !== undefined))
    problems.push(atKey(`is for a step that ${to ? 'writes' : 'reads'} the database, and this one has "${side}"`, key));
  if (from) {
    if (table === undefined) problems.push(atKey('"table" is missing'));
    if (truncate && mode !== 'overwrite' && !mode.includes('{{'))
      problems.push(atKey('needs "mode: overwrite"', 'truncate'));
    return problems;
  }
  if ((table === undefined) === (query === undefined)) problems.push(atKey('needs "table" or "query", and not both'));
  return [...problems, ...checkPartitions(jdbc)];
}

/** The keys of a `jdbc` step that suit one direction. */
export const ONLY_FOR_READS = ['query', 'partitionColumn', 'lowerBound', 'upperBound', 'fetchSize'] as const;
export const ONLY_FOR_WRITES = ['batchSize', 'truncate'] as const;
