// Takes out of a fixture what tells of the machine that recorded it.
import { homedir, hostname, tmpdir } from 'node:os';
import { mapPayloads, textOf } from '../stored/payloads.js';

export const FOLDER = '/work-folder';

export function anonymiser(folder, build) {
  const text = (value) => {
    const clean = value
      .replaceAll(folder, FOLDER)
      .replaceAll(build, '/sparkwright')
      .replace(new RegExp(`(@| on )${hostname()}\\b`, 'g'), '$1worker');
    const traces = [tmpdir(), homedir(), hostname()].filter((one) => new RegExp(`(?<![\\w+/])${one}\\b`).test(clean));
    if (traces.length) throw new Error(`${traces.join(' and ')} would be in a fixture: ${clean.slice(0, 2000)}`);
    return clean;
  };
  const json = (value) => JSON.parse(text(JSON.stringify(value)));
  const payload = (one) => (one.data ? { ...one, data: Buffer.from(text(textOf(one))).toString('base64') } : one);
  return { json, payload, message: async (value, change = payload) => json(await mapPayloads(value, change)) };
}
