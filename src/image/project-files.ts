import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { InvalidInputError, messageOf } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { decodeRequirements } from './requirements-text.js';

/** The files at the top of a Python project. One that is missing reads as empty. */
export class ProjectFiles {
  private readonly documents = new Map<string, unknown>();

  constructor(readonly folder: string) {}

  names(): string[] {
    return readdirSync(this.folder).sort();
  }

  has(name: string): boolean {
    return statSync(join(this.folder, name), { throwIfNoEntry: false })?.isFile() ?? false;
  }

  text(name: string): string {
    try {
      return this.has(name) ? decodeRequirements(readFileSync(join(this.folder, name))).text : '';
    } catch (error) {
      throw new InvalidInputError(`cannot read ${join(this.folder, name)}: ${messageOf(error)}`);
    }
  }

  /** The value at a dotted path of a TOML file. */
  toml(name: string, path = ''): unknown {
    if (!this.documents.has(name)) {
      const text = this.text(name);
      try {
        this.documents.set(name, parse(text));
      } catch (error) {
        throw new InvalidInputError(`${join(this.folder, name)}: ${messageOf(error)}`);
      }
    }
    const keys = path.split('.').filter(Boolean);
    return keys.reduce((value, key) => (isRecord(value) ? value[key] : undefined), this.documents.get(name));
  }
}
