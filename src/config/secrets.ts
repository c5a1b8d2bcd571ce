import { readFileSync } from 'node:fs';
import type { SecretReferences } from '../backends/contract/backend.js';
import { asPlatformSecret } from '../backends/contract/deprecated.js';
import { PermanentError } from '../backends/contract/errors.js';
import type { SecretStore } from '../backends/contract/registrations.js';
import { decodeText } from '../base/decode-text.js';
import { messageOf } from '../base/errors.js';
import { own } from '../base/json.js';
import { unknownName } from '../base/suggest.js';
import type { SecretSource } from './schema.js';

const VALUES_REMEMBERED = 100;

function valueOf(name: string, source: { env: string } | { file: string }): string {
  if ('env' in source) {
    const { env } = source;
    const value = process.env[env];
    if (!value) throw new PermanentError(`the secret "${name}" needs the variable ${env}, which is unset or empty`);
    return value;
  }
  const { file } = source;
  let value: string;
  try {
    value = decodeText(readFileSync(file), file).replace(/\n$/, '');
  } catch (error) {
    throw new PermanentError(`the secret "${name}" cannot be read: ${messageOf(error)}`);
  }
  if (!value) throw new PermanentError(`the secret "${name}" is empty in ${file}`);
  return value;
}

/** One target's secrets. */
export class Secrets {
  readonly names: string[];
  /** Those whose values the worker reads itself. */
  readonly readable: string[];
  private readonly seen = new Map<string, string[]>();

  constructor(private readonly sources: Record<string, SecretSource>) {
    this.names = Object.keys(sources);
    this.readable = this.names.filter((name) => !this.storeOf(name));
  }

  /** The platform's store that keeps this secret, unless the worker reads it. */
  storeOf(name: string): SecretStore | undefined {
    return this.stored(name)?.store;
  }

  readonly references: SecretReferences = {
    secretIn: <Reference extends object>({ key }: SecretStore<Reference>, name: string) => {
      const source = this.stored(name);
      return source?.store.key === key ? (source.reference as Reference) : undefined;
    },
    platformSecret: (name) => asPlatformSecret(this.stored(name)?.reference),
  };

  private stored(name: string): { store: SecretStore; reference: object } | undefined {
    const source = own(this.sources, name);
    return source && 'store' in source ? source : undefined;
  }

  /** Reads afresh each time, so that a rotated file needs no restart. */
  read(name: string): string {
    const source = own(this.sources, name);
    if (!source) throw new PermanentError(unknownName('secret', name, this.names));
    if ('store' in source) throw new PermanentError(`the secret "${name}" is one that a worker never reads`);
    const value = valueOf(name, source);
    this.seen.set(name, [...new Set([value, ...(this.seen.get(name) ?? [])])].slice(0, VALUES_REMEMBERED));
    return value;
  }

  /** The present value and earlier ones, which running jobs may still hold. Empty if none could ever be read. */
  everyValue(name: string): string[] {
    try {
      this.read(name);
    } catch {
      // The earlier values still serve.
    }
    return this.seen.get(name) ?? [];
  }
}
