// Writes down what the compiler makes of a package's declarations, whichever files and helper types they come from.
// A type is its own text, as `string` or `"failed"` is, or "#N" for an entry of `nodes`.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

// An import would first scan all of its 9 MB for exports.
const ts = createRequire(import.meta.url)('typescript');
const { SymbolFlags, TypeFlags } = ts;
const OPTIONS = { strict: true, module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: [] };
/** Only internal modules name their types, and reading them takes seconds. */
const UNREAD = /node_modules\/@temporalio\/(client|envconfig|proto|worker)\//;
/** Programs only pass Sparkwright's own workflows on to a worker. What these take is a stored format. */
const WORKFLOW = /^sparkwright[A-Z]/;

const isForeign = ({ declarations }) =>
  declarations?.length > 0 && declarations.every((node) => node.getSourceFile().fileName.includes('/node_modules/'));
const isNominal = ({ symbol }) => symbol?.flags & (SymbolFlags.Interface | SymbolFlags.Class) && isForeign(symbol);

/** `entries` has a declaration file for each name. */
export function describeTypes(entries, options = {}) {
  const host = ts.createCompilerHost(OPTIONS);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  host.fileExists = (path) => !UNREAD.test(path) && ts.sys.fileExists(path);
  const program = ts.createProgram(Object.values(entries), { ...OPTIONS, ...options }, host);
  const checker = program.getTypeChecker();
  const [ids, nodes] = [new Map(), {}];

  const signatureOf = (signature) => ({
    takes: signature.parameters.flatMap((parameter) => {
      const type = checker.getTypeOfSymbol(parameter);
      const isSpread = parameter.valueDeclaration?.dotDotDotToken && checker.isTupleType(type);
      return (isSpread ? checker.getTypeArguments(type) : [type]).map(refer);
    }),
    gives: refer(signature.getReturnType()),
  });

  function nodeOf(type) {
    if (type.isUnion()) return { union: type.types.map(refer) };
    if (checker.isArrayType(type)) {
      const isReadonly = type.symbol.name === 'ReadonlyArray' || undefined;
      return { array: refer(checker.getTypeArguments(type)[0]), isReadonly };
    }
    if (checker.isTupleType(type)) return { foreign: 'tuple', of: checker.getTypeArguments(type).map(refer) };
    const nominal = (type.isIntersection() ? type.types : [type]).filter(isNominal);
    if (nominal.length) {
      const isStandard = program.isSourceFileDefaultLibrary(nominal[0].symbol.declarations[0].getSourceFile());
      const of = isStandard && type.target ? checker.getTypeArguments(type).slice(0, 1).map(refer) : [];
      return { foreign: nominal.map(({ symbol }) => symbol.name).join(' & '), of };
    }
    const keys = checker
      .getPropertiesOfType(type)
      .filter((key) => !isForeign(key) && key.name !== 'prototype')
      .map((key) => [key.name + (key.flags & SymbolFlags.Optional ? '?' : ''), refer(checker.getTypeOfSymbol(key))]);
    const calls = [...type.getCallSignatures(), ...type.getConstructSignatures()].map(signatureOf);
    const others = type.getStringIndexType();
    return {
      name: type.symbol?.flags & SymbolFlags.Interface ? type.symbol.name : undefined,
      keys: Object.fromEntries(keys),
      others: others && refer(others),
      calls: calls.length ? calls : undefined,
    };
  }

  function refer(type) {
    if (type.flags & TypeFlags.TypeParameter) {
      // A program that names no type argument gets the default.
      const usual = checker.getDefaultFromTypeParameter(type);
      return usual ? refer(usual) : 'unknown';
    }
    if (type.flags & TypeFlags.Any && type.intrinsicName !== 'any')
      throw new Error(`the public type ${checker.typeToString(type)} cannot be resolved; is its package in UNREAD?`);
    if (!(type.flags & TypeFlags.StructuredType)) return checker.typeToString(type);
    if (!ids.has(type)) {
      const id = `#${ids.size}`;
      ids.set(type, id);
      nodes[id] = undefined;
      nodes[id] = nodeOf(type);
    }
    return ids.get(type);
  }

  const exports = {};
  for (const [entry, file] of Object.entries(entries)) {
    for (const exported of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))) {
      const symbol = exported.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const name = `${entry} ${exported.name}`;
      if (symbol.flags & SymbolFlags.Type) exports[`type ${name}`] = refer(checker.getDeclaredTypeOfSymbol(symbol));
      if (symbol.flags & SymbolFlags.Value)
        exports[`value ${name}`] = WORKFLOW.test(exported.name) ? 'unknown' : refer(checker.getTypeOfSymbol(symbol));
    }
  }
  return JSON.parse(JSON.stringify({ exports, nodes }));
}

/** The types that a program gets when it imports the package's entry points. */
export function describePackageTypes(root) {
  const { name, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const importer = join(root, 'program.ts');
  const entries = Object.keys(exports)
    .filter((path) => !/\*|\.json$/.test(path))
    .map((path) => name + path.slice(1))
    .map((entry) => [entry, ts.resolveModuleName(entry, importer, OPTIONS, ts.sys).resolvedModule.resolvedFileName]);
  return describeTypes(Object.fromEntries(entries), {
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
  });
}
