// Asks a built package what it offers, the way that a program which depends on it would.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cleanEnv, succeed } from '../../harness/process.js';

export const manifestOf = (root) => JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
export const commandOf = (root) => join(root, manifestOf(root).bin.sparkwright);

const ask = async (root, args) => (await succeed(process.execPath, args, { cwd: root, env: cleanEnv() })).json;

export const commandsOf = (root) =>
  ask(root, [fileURLToPath(new URL('print-commands.js', import.meta.url)), commandOf(root)]);

/** It runs in the package's folder, where Node lets the package be imported by its name. */
const IMPORTER = `
  const facts = [];
  for (const entry of process.argv.slice(1)) {
    const exports = await import(entry);
    for (const [name, value] of Object.entries(exports)) facts.push(entry + ' exports ' + typeof value + ' ' + name);
    const activities = await exports.createActivities?.({ config: { targets: { main: { type: 'spark-submit' } } } });
    for (const name in activities) facts.push('activity ' + name);
  }
  console.log(JSON.stringify(facts));`;

const textsIn = (root, folder, pattern) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => readFileSync(join(root, folder, name), 'utf8'));

/** Those that the docs tell of, and the shipped code names. */
function variablesOf(root, files) {
  const namesIn = (texts) => new Set(texts.flatMap((text) => text.match(/\bSPARKWRIGHT_[A-Z_]+/g) ?? []));
  // An example may name a variable that the product no longer reads.
  const folders = files.filter((entry) => !entry.startsWith('!') && entry !== 'examples');
  const shipped = namesIn(folders.flatMap((folder) => textsIn(root, folder, /\.(js|sh|py)$/)));
  return [...namesIn(textsIn(root, 'docs', /\.md$/))].filter((name) => shipped.has(name));
}

export async function factsOfPackage(root) {
  const { name, bin, engines, exports, files } = manifestOf(root);
  const isShipped = (path) => existsSync(join(root, path)) && files.some((one) => join(path).startsWith(`${one}/`));
  const entries = Object.keys(exports).flatMap((path) => (/\*|\.json$/.test(path) ? [] : [name + path.slice(1)]));
  return [
    `node ${engines.node}`,
    ...Object.entries(bin).flatMap(([command, path]) => (isShipped(path) ? [`bin ${command}`] : [])),
    ...Object.keys(exports).map((path) => `entry ${name}${path.slice(1)}`),
    ...readdirSync(join(root, 'schema')).flatMap((file) => (isShipped(`schema/${file}`) ? [`schema ${file}`] : [])),
    ...variablesOf(root, files).map((variable) => `variable ${variable}`),
    ...(await ask(root, ['--input-type=module', '--eval', IMPORTER, ...entries])),
  ].sort();
}
