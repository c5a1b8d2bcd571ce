// This build and a released one take turns on one server. BENCH_RELEASE names a built clone of the release.
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { allClosed, gapsIn, here, job, median, seconds, spread, stampsIn, stepsOf, withRig } from './rig.js';

const WARM_UPS = 2;
const ROUNDS = 31;
const SHAPES = {
  chain: { count: 50, isChain: true, measure: ({ stamps }) => median(gapsIn(stamps)) },
  parallel: { count: 100, isChain: false, measure: ({ took }) => took * 1000 },
};

function compare(release, { count, isChain, measure }) {
  return withRig(async ({ folder, address, temporal, startWorker }) => {
    const builds = [];
    for (const [taskQueue, root] of Object.entries({ today: here('..'), release })) {
      await startWorker([join(root, 'dist/cli/main.js'), 'worker'], { TEMPORAL_TASK_QUEUE: taskQueue });
      const { createClient } = await import(pathToFileURL(join(root, 'dist/index.js')));
      builds.push({
        taskQueue,
        client: createClient({ address, namespace: 'default', taskQueue, onNotice() {} }),
        figures: [],
      });
    }
    for (let round = -WARM_UPS; round < ROUNDS; round++) {
      for (const { taskQueue, client, figures } of round % 2 ? builds : builds.toReversed()) {
        const file = join(folder, `${taskQueue}${round}`);
        const took = await seconds(async () => {
          const { id } = await client.start({ name: 'bench', steps: stepsOf(count, job('stamp', file), isChain) });
          await temporal.workflow.getHandle(id).result();
        });
        if (round >= 0) figures.push(measure({ took, stamps: stampsIn(file) }));
        await allClosed(temporal);
      }
    }
    for (const { client } of builds) await client.close();
    const [today, released] = builds.map(({ figures }) => figures);
    const ratios = today.map((figure, round) => figure / released[round]);
    return `${spread(today, 'ms')}; the release ${spread(released, 'ms')}; ${spread(ratios, 'times', 2)}`;
  });
}

export async function besideRelease() {
  if (!process.env.BENCH_RELEASE) throw new Error('set BENCH_RELEASE to a built clone of the release');
  const lines = [];
  for (const [name, shape] of Object.entries(SHAPES))
    lines.push(`\n  ${name}: ${await compare(resolve(process.env.BENCH_RELEASE), shape)}`);
  return lines.join('');
}
