// Spark's own parsers are the oracle for ours of sizes and properties files.
import fc from 'fast-check';
import { describe, test as base } from 'vitest';
import { parseProperties } from '../../src/backends/spark/properties-file.js';
import { heapSize, sizeInBytes } from '../../src/backends/spark/properties.js';
import { SPARK_3, SPARK_4, unavailable } from '../harness/clusters/test-bed.js';
import { folderFixture } from '../harness/folder.js';
import { askPython } from '../harness/python.js';

const test = base.extend({ f: folderFixture });

const asking = (call) => `
from pyspark.java_gateway import launch_gateway
from py4j.protocol import Py4JJavaError
jvm = launch_gateway().jvm
spark = jvm.org.apache.spark
def properties(path):
    found = spark.util.Utils.getPropertiesFromFile(path)
    keys = found.keys().toList()
    return {keys.apply(n): found.apply(keys.apply(n)) for n in range(keys.size())}
def answer(given):
    try:
        return ${call}
    except Py4JJavaError:
        return None`;

const joined = (...parts) => fc.tuple(...parts).map((pieces) => pieces.join(''));
const oneOf = (...texts) => fc.constantFrom(...texts);
const pieces = (texts, maxLength) => fc.array(oneOf(...texts), { maxLength }).map((some) => some.join(''));
const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: 13, numRuns });

const SIZE = joined(
  oneOf('', '', '', ' ', '-', '+'),
  oneOf('1', '007', '512', '1536', '8000', '1.5', '1e3', ''),
  oneOf('', '', '', ' '),
  oneOf('', 'b', 'k', 'K', 'm', 'M', 'g', 'G', 't', 'p', 'e'),
  oneOf('', '', 'b', 'B', 'i', 'iB', 'bb', ' '),
);
const TEXT = ['a', '1', 'é', ' ', '\t', '=', ':', '#', '!', '"', '\\\\', '\\ ', '\\n', '\\t', '\\=', '\\q', '\\u00e9'];
const LINE = joined(
  oneOf('', '', '', '  ', '\t', '# ', '!'),
  oneOf('spark.a', 'spark.b', 'spark.c\\ d', 'spark.e\\:f', 'other'),
  oneOf(' ', '=', ':', ' = ', '\t', ' : ', '==', ''),
  pieces([...TEXT, '\\\n', '\\\r\n   ', '\\u12'], 5),
  oneOf('\n', '\n', '\r\n', '\r', '\n\n'),
);

describe.for([SPARK_4, SPARK_3])('Spark $version', (spark) => {
  test('reads each size as we do, once we have spelled it', ({ expect, skip }) => {
    if (unavailable) skip(unavailable);
    const sizes = [...new Set(sample(SIZE, 1500))];
    const ask = (texts) => askPython(asking('spark.network.util.JavaUtils.byteStringAsBytes(given)'), texts, spark);
    const sparks = ask(sizes);
    const taken = sizes.filter((_size, index) => sparks[index] !== null);
    expect(taken.length).toBeGreaterThan(100);
    expect(taken.map((size) => sizeInBytes(size, 'b'))).toEqual(sparks.filter((bytes) => bytes !== null));

    const heaps = sizes.filter((size) => sizeInBytes(size, 'm') >= 1024 && sizeInBytes(size, 'm') % 1024 === 0);
    expect(ask(heaps.map(heapSize))).toEqual(heaps.map((size) => sizeInBytes(size, 'm')));
    if (spark === SPARK_4) expect(sizes.filter((size) => sizeInBytes(size, 'b') >= 0)).toEqual(taken);
  });

  test('reads each properties file as we do', ({ f, expect, skip }) => {
    if (unavailable) skip(unavailable);
    const texts = sample(fc.array(LINE, { maxLength: 4 }), 600).map((lines) => lines.join(''));
    const paths = texts.map((text, index) => f.write(`${index}.conf`, text));
    for (const [index, all] of askPython(asking('properties(given)'), paths, spark).entries()) {
      const { properties, problems } = parseProperties(texts[index]);
      const ours = problems.some(({ isWarning }) => !isWarning) ? null : properties;
      const sparks = all && Object.fromEntries(Object.entries(all).filter(([key]) => key.startsWith('spark.')));
      expect.soft(ours, JSON.stringify(texts[index])).toEqual(sparks);
    }
  });
});
