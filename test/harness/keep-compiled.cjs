// Loads the files of linked-build.js with the code that an earlier process compiled, as Node 22 can by itself.
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { createRequire, wrap } = require('node:module');
const { dirname } = require('node:path');
const { cachedDataVersionTag } = require('node:v8');
const { Script } = require('node:vm');
const { threadId } = require('node:worker_threads');

/** By then most of the functions that will run have been compiled. */
const KEEP_AFTER_MS = 3000;

require.extensions['.linked'] = (module, filename) => {
  const kept = `${filename}.${cachedDataVersionTag()}`;
  const cachedData = existsSync(kept) ? readFileSync(kept) : undefined;
  const script = new Script(wrap(readFileSync(filename, 'utf8')), { filename, cachedData });
  const keep = () => {
    const part = `${kept}.${process.pid}-${threadId}`;
    writeFileSync(part, script.createCachedData());
    renameSync(part, kept);
  };
  if (!cachedData) {
    setTimeout(keep, KEEP_AFTER_MS).unref();
    process.setMaxListeners(0).once('exit', () => existsSync(kept) || keep());
  }
  const { exports } = module;
  script.runInThisContext().call(exports, exports, createRequire(filename), module, filename, dirname(filename));
};
