// A real Spark pipeline of two steps, on this host.
import { readdirSync } from 'node:fs';
import { copyExamples } from '../harness/examples.js';
import { testOn } from '../harness/scenario.js';

testOn()(
  'flights, as npm start runs it, finds DFW and ORD the busiest',
  { timeout: 600_000 },
  async ({ s, expect }) => {
    copyExamples(s);
    const embedded = { env: { TEMPORAL_ADDRESS: '' } };
    const { code, stdout, stderr } = await s.spawn(['examples/flights/run.js'], embedded).done;
    expect([code, stderr]).toEqual([0, expect.stringContaining('transform succeeded')]);
    expect(stdout).toMatch(/DFW +852 flights.*\n +ORD +847 flights/);
    expect(readdirSync(s.path('examples/flights/lake/delays/2001-03-05')).join()).toContain('.parquet');
  },
);
