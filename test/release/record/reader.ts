import { existsSync } from 'node:fs';
import { build } from 'rolldown';

/** The release's own code for reading a run and for choosing what a rerun keeps, as one module. */
export async function bundleReader(release) {
  const first = (...paths) => paths.map((path) => `${release}/dist/${path}`).find(existsSync);
  const entry = `export { RunTracker } from '${first('temporal/history/tracker.js', 'history/tracker.js')}';
    export { keptOf } from '${first('rules/rerun.js', 'spec/rerun.js')}';`;
  const { output } = await build({
    input: 'reader',
    cwd: release,
    external: /^@temporalio\//,
    plugins: [
      {
        name: 'entry',
        resolveId: (id) => (id === 'reader' ? id : null),
        load: (id) => (id === 'reader' ? entry : null),
      },
    ],
    write: false,
    output: { minify: true },
  });
  return output[0].code;
}
