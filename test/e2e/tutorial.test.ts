// Follows docs/tutorial.md with real Spark, on the cluster and the Temporal server that the page itself starts.
import { dirname } from 'node:path';
import { inject } from 'vitest';
import { PageReader } from '../harness/doc-commands.js';
import { killAll } from '../harness/embedded.js';
import { freePort } from '../harness/process.js';
import { testOn, until } from '../harness/scenario.js';

testOn()(
  'the tutorial goes from init to a scheduled pipeline on a cluster',
  { timeout: 1_800_000 },
  async ({ s, expect }) => {
    s.remove('sparkwright.yaml');
    s.cleanUps.push(() => killAll(s));
    const ports = {};
    for (const usual of [6066, 7077, 7233, 8080, 8233]) ports[usual] = String(await freePort());
    // The schedule must not fire by itself during the test.
    const hour = String((new Date().getUTCHours() + 12) % 24).padStart(2, '0');
    const reader = new PageReader(s, 'docs/tutorial.md', {
      env: {
        TEMPORAL_ADDRESS: undefined,
        TEMPORAL_TASK_QUEUE: undefined,
        SPARK_MASTER_OPTS: `-Dspark.master.rest.port=${ports[6066]}`,
      },
      replace: {
        ...ports,
        '0 2 * * *': `0 ${Number(hour)} * * *`,
        'T02:00:00Z': `T${hour}:00:00Z`,
        '/tmp/hello-shared': s.path('shared'),
        '$HOME/.sparkwright/python/bin': dirname(inject('temporalBinary')),
      },
    });
    for (const heading of ['Run a pipeline', 'Add a step', 'Mend a failure', 'Start a cluster', 'Put it on a schedule'])
      await reader.follow(heading);

    // The page names the triggered run by today's date.
    await until(
      'midnight to have passed',
      () => new Date(Date.now() + 60_000).getUTCDate() === new Date().getUTCDate(),
    );
    await reader.follow('See it fire');

    // One run by hand, two of the backfill and one of the schedule.
    const { completeddrivers } = await (await fetch(`http://127.0.0.1:${ports[8080]}/json/`)).json();
    expect(completeddrivers.map(({ state }) => state)).toEqual(Array(4).fill('FINISHED'));
    expect(s.list('reports')).toHaveLength(5);

    await reader.follow('Stop it all');
    expect(reader.left).toEqual([]);
  },
);
