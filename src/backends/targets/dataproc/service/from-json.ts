// The client drops a field that it does not know, and the API has newer ones. A cluster that has any goes as JSON.
import { createRequire } from 'node:module';
import { distance } from 'fastest-levenshtein';
import gax from 'google-gax';
import { isRecord, mapValues, own } from '../../../../base/json.js';
import { unknownName } from '../../../../base/suggest.js';
import { DURATION_PATTERN, durationMs } from '../../../../base/time.js';
import { PermanentError } from '../../../contract/errors.js';

const { Enum, Root, Type } = gax.protobuf;
let root: gax.protobuf.Root | undefined;

function refuse(path: string, message: string): never {
  throw new PermanentError(`${path}: ${message}`);
}

/** Airflow spells a duration as its message. */
function asWritten(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asWritten);
  if (!isRecord(value)) return value;
  return Object.keys(value).join() === 'seconds' ? `${Number(value.seconds)}s` : mapValues(value, asWritten);
}

function secondsIn(value: unknown, text: string, isDuration: boolean, path: string): number {
  if (isRecord(value))
    return /^\d+$/.test(String(value.seconds)) ? Number(value.seconds) : refuse(path, 'expected "seconds"');
  if (!isDuration) return Math.floor(Date.parse(text) / 1000) || refuse(path, `expected an ISO time, not ${text}`);
  return DURATION_PATTERN.test(text)
    ? Math.ceil(durationMs(text) / 1000)
    : refuse(path, `expected a duration such as 600s, not ${text}`);
}

class Conversion {
  /** The paths of the fields and values that the client does not know. */
  readonly unknown: string[] = [];

  constructor(private readonly form: 'message' | 'json') {}

  /** A name that is nearly a known one is refused as a typo. Any other is left for Dataproc to judge. */
  private passOn(kind: string, name: string, known: string[], path: string): void {
    if (known.some((other) => distance(other.toLowerCase(), name.toLowerCase()) <= 2))
      refuse(path, unknownName(kind, name, known));
    this.unknown.push(`${path}.${name}`);
  }

  private one(value: unknown, { type, resolvedType }: gax.protobuf.Field, path: string): unknown {
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    const isDuration = resolvedType?.name === 'Duration';
    if (isDuration || resolvedType?.name === 'Timestamp') {
      const seconds = secondsIn(value, text, isDuration, path);
      if (this.form === 'message') return { seconds };
      return isDuration ? `${seconds}s` : new Date(seconds * 1000).toISOString();
    }
    if (resolvedType instanceof Type) return this.message(value, resolvedType, path);
    if (resolvedType instanceof Enum) {
      if (!Object.hasOwn(resolvedType.values, text)) this.passOn('value', text, Object.keys(resolvedType.values), path);
      return text;
    }
    if (type === 'string' && typeof value !== 'object') return text;
    if (type === 'bool' && /^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
    return type !== 'bool' && /^-?\d+(\.\d+)?$/.test(text)
      ? Number(text)
      : refuse(path, `expected ${type}, not ${text}`);
  }

  message(value: unknown, type: gax.protobuf.Type, path: string): object {
    if (!isRecord(value)) refuse(path, 'expected a map');
    return mapValues(value, (item, name) => {
      const field = own(type.fields, name);
      if (!field) {
        this.passOn('field', name, Object.keys(type.fields), path);
        const isTtl = name.endsWith('Ttl') && typeof item === 'string';
        return isTtl ? `${secondsIn(item, item, true, `${path}.${name}`)}s` : asWritten(item);
      }
      const one = (element: unknown): unknown => this.one(element, field.resolve(), `${path}.${name}`);
      if (field.map) return isRecord(item) ? mapValues(item, one) : refuse(`${path}.${name}`, 'expected a map');
      if (field.repeated) return Array.isArray(item) ? item.map(one) : refuse(`${path}.${name}`, 'expected a list');
      return one(item);
    });
  }
}

/** A cluster as the client's message, or as the API's JSON if anything is `unknown` to the client. */
export function clusterFromJson(written: object): { cluster: object; unknown: string[] } {
  root ??= Root.fromJSON(createRequire(import.meta.url)('@google-cloud/dataproc/build/protos/protos.json') as object);
  const type = root.lookupType('google.cloud.dataproc.v1.Cluster');
  const conversion = new Conversion('message');
  const cluster = conversion.message(written, type, 'cluster');
  const { unknown } = conversion;
  return { cluster: unknown.length ? new Conversion('json').message(written, type, 'cluster') : cluster, unknown };
}
