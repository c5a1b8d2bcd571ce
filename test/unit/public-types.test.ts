import { expect, test } from 'vitest';
import { ROOT } from '../harness/process.js';
import { ENTRY_POINTS, ts, typedProject } from '../harness/typed-project.js';

const importing = (entry, options) => typedProject(`export * from '${entry}';`, options);
/** Programs only pass Sparkwright's own workflows on to a worker. What these take is a stored format. */
const WORKFLOW = /^sparkwright[A-Z]/;
const isInBuild = (node) => node.getSourceFile().fileName.startsWith(`${ROOT}dist/`);
const isComputed = (node) =>
  ts.isConditionalTypeNode(node) || ts.isMappedTypeNode(node) || ts.isIndexedAccessTypeNode(node);

/** The package's types that an entry point's declarations name, directly or through others, and that it does not export. */
function unexported({ program, source }) {
  const checker = program.getTypeChecker();
  const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(source)).map(resolve);
  const named = new Set(exported.filter(({ name }) => !WORKFLOW.test(name)));
  const isOurs = ({ flags, declarations = [] }) =>
    flags & ts.SymbolFlags.Type && !(flags & ts.SymbolFlags.TypeParameter) && declarations.some(isInBuild);
  const seen = new Set();
  const visit = (node) => {
    if (seen.has(node) || !isInBuild(node)) return;
    seen.add(node);
    const name = node.typeName ?? node.qualifier ?? (ts.isExpressionWithTypeArguments(node) && node.expression);
    // A program meets the keys of such a type, and not what they were worked out from.
    if (isComputed(node) || (name && ['Pick', 'Omit'].includes(name.getText()))) {
      for (const key of checker.getTypeAtLocation(node).getProperties()) key.declarations?.forEach(visit);
      return;
    }
    const symbol = name && checker.getSymbolAtLocation(name);
    if (symbol && isOurs(resolve(symbol))) named.add(resolve(symbol));
    ts.forEachChild(node, visit);
  };
  for (const { declarations } of named) declarations.forEach(visit);
  return [...named].filter((symbol) => !exported.includes(symbol)).map(({ name }) => name);
}

test.for(ENTRY_POINTS)('%s exports each type that it names', (entry) => {
  expect(unexported(importing(entry))).toEqual([]);
});

test('a type that is named and not exported is found', () => {
  expect(unexported(typedProject("export { createClient } from 'sparkwright';"))).toEqual(
    expect.arrayContaining(['ClientOptions', 'TemporalOptions', 'Run', 'StepReport', 'Json']),
  );
});

test("the client's types compile without skipLibCheck, and need no other package's", () => {
  const { program, allErrors } = importing('sparkwright');
  expect(allErrors()).toEqual([]);
  const foreign = program
    .getSourceFiles()
    .filter((file) => file.fileName.includes('/node_modules/') && !program.isSourceFileDefaultLibrary(file));
  expect(foreign.map(({ fileName }) => fileName)).toEqual([]);
});

test("the types of every entry point compile without skipLibCheck, given Node's", () => {
  const text = ENTRY_POINTS.map((entry, index) => `export * as entry${index} from '${entry}';`).join('\n');
  expect(typedProject(text, { types: ['node'] }).allErrors()).toEqual([]);
});

test("the client takes the SDK's own client and TLS settings, and the SDK takes our codec", () => {
  const text = `
    import { Client, Connection, type TLSConfig } from '@temporalio/client';
    import { createClient, createEncryptionCodec } from 'sparkwright';
    declare const tls: TLSConfig;
    createClient({ tls });
    createClient({ temporal: new Client({ dataConverter: { payloadCodecs: [createEncryptionCodec()] } }) });
    // @ts-expect-error
    createClient({ temporal: Connection.lazy() });`;
  expect(typedProject(text, { types: ['node'] }).ownErrors()).toEqual([]);
});
