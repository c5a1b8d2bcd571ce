// The test bed has Spark 4.3 on PATH, and 3.5 in a virtual environment beside it.
import { BED, SPARK_3, unavailable } from '../harness/clusters/test-bed.js';
import { testOn } from '../harness/scenario.js';
import { localTarget } from '../harness/targets.js';

const VENV = `${BED}/venv-3.5`;

testOn({ ...localTarget, unavailable })(
  'the Spark that `binary` names runs, and doctor says so',
  async ({ s, expect }) => {
    s.configure({ target: { binary: SPARK_3.binary, master: 'local[1]' } });
    await s.worker();
    const job = s.pyspark(`prefixes = [sys.prefix, spark.sparkContext.range(1).map(lambda _: sys.prefix).first()]
print("::output::" + json.dumps({"version": spark.version[:3], "prefixes": prefixes}))`);
    const { steps } = await (await s.run({ job })).result();
    expect(steps.job.outputs).toEqual({ version: '3.5', prefixes: [VENV, VENV] });
    expect((await s.cli(['doctor'])).stdout).toContain('runs Spark 3.5.');
  },
);
