// A user's TypeScript project that has installed the build, as the compiler and an editor see it.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { ROOT } from './process.js';

// An import would first scan all of its 9 MB for exports.
export const ts = createRequire(import.meta.url)('typescript');

const readJson = (name) => JSON.parse(readFileSync(`${ROOT}${name}`, 'utf8'));
const { name: PACKAGE, exports } = readJson('package.json');
/** npm installs none of these for a user. */
const DEV_ONLY = Object.entries(readJson('package-lock.json').packages).flatMap(([path, { dev }]) =>
  dev ? [`${ROOT}${path}/`] : [],
);
const STRICT = { strict: true, module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: [], noEmit: true };
/** It is never written. Inside the package, its name resolves through `exports`, as it does for a user. */
const PROGRAM = `${ROOT}program.ts`;
const registry = ts.createDocumentRegistry();
let version = 0;

export const ENTRY_POINTS = Object.keys(exports)
  .filter((path) => !/\*|\.json$/.test(path))
  .map((path) => PACKAGE + path.slice(1));

export function typedProject(text, options = {}) {
  const ownVersion = String(++version);
  const readFile = (path) => (path === PROGRAM ? text : ts.sys.readFile(path));
  const service = ts.createLanguageService(
    {
      getCompilationSettings: () => ({ ...STRICT, ...options }),
      getScriptFileNames: () => [PROGRAM],
      getScriptVersion: (path) => (path === PROGRAM ? ownVersion : '0'),
      getScriptSnapshot: (path) => ts.ScriptSnapshot.fromString(readFile(path)),
      getCurrentDirectory: () => ROOT,
      getDefaultLibFileName: ts.getDefaultLibFilePath,
      fileExists: (path) => !DEV_ONLY.some((folder) => path.startsWith(folder)) && ts.sys.fileExists(path),
      readFile,
    },
    registry,
  );
  const program = service.getProgram();
  const describe = ({ file, start, messageText }) =>
    `${file?.fileName.replace(ROOT, '')}:${file ? file.getLineAndCharacterOfPosition(start).line + 1 : 0}: ` +
    ts.flattenDiagnosticMessageText(messageText, '\n');
  const offsetOf = (part) => {
    if (text.split(part).length !== 2) throw new Error(`"${part}" must be in the program once`);
    return text.indexOf(part);
  };
  return {
    program,
    source: program.getSourceFile(PROGRAM),
    /** In the program and in all that it imports. */
    allErrors: () => ts.getPreEmitDiagnostics(program).map(describe),
    ownErrors: () => ts.getPreEmitDiagnostics(program, program.getSourceFile(PROGRAM)).map(describe),
    /** What an editor shows for the word at the start of `part`. */
    hover: (part) => ts.displayPartsToString(service.getQuickInfoAtPosition(PROGRAM, offsetOf(part))?.documentation),
    completions: (part) =>
      service.getCompletionsAtPosition(PROGRAM, offsetOf(part), {}).entries.map(({ name }) => name),
  };
}
