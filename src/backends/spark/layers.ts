// Spark's settings come in layers: the target's, the pipeline's defaults and the step's own. Each layer can spell a
// setting as an option, in `conf` or in its properties file. spark-submit ranks the spellings and knows no layers, so
// all but the nearest layer's are taken out here, before any back end sees them.
import type { Path, Problem } from '../../base/errors.js';
import type { SparkOptions } from '../../steps/spark/kind.js';
import { PROPERTIES_FILE } from './properties-file.js';
import { asProperty, optionFor, PAIRED_OPTIONS, PROPERTY_OF, type PairedOption } from './properties.js';

export interface Layers {
  /** The higher, the nearer to the step. */
  layerOf(path: Path): number;
  /** What the properties file sets, if it could be read. */
  file: Record<string, string>;
  /** Whether `deployMode` chooses the back end. That happens before a worker sees `conf`. */
  isRoutedByMode: boolean;
}

export interface Settled {
  spark: SparkOptions;
  /** The properties of the file that no nearer layer overrides. */
  ofFile: Record<string, string>;
  problems: Problem[];
}

const MODE = PROPERTY_OF.deployMode;
const KEYS_SHOWN = 5;

const confPath = (key: string): Path => ['spark', 'conf', key];

const without = <T extends object>(values: T, drops: (key: string) => boolean): T =>
  Object.fromEntries(Object.entries(values).filter(([key]) => !drops(key))) as T;

/** Whether an option or its property in `conf` counts, where both are there. */
function rank(spark: SparkOptions, option: PairedOption, layers: Layers, problems: Problem[]): 'option' | 'conf' {
  const key = PROPERTY_OF[option];
  const ofOption = asProperty(spark[option]);
  const ofConf = spark.conf?.[key];
  if (ofConf === undefined) return 'option';
  const lead = layers.layerOf(confPath(key)) - layers.layerOf(['spark', option]);
  // An empty option never reaches spark-submit.
  const isConf = lead > 0 || (lead === 0 && !ofOption);
  if (ofOption === ofConf) return key === MODE || !isConf ? 'option' : 'conf';
  if (isConf && key === MODE && layers.isRoutedByMode) {
    problems.push({ path: confPath(key), atKey: true, message: `write "deployMode: ${ofConf}" in its place` });
    return 'option';
  }
  if (lead === 0 && !isConf) {
    const message = `is the same setting as "${option}", which wins; keep one of them`;
    problems.push({ path: confPath(key), atKey: true, message, isWarning: true });
  }
  return isConf ? 'conf' : 'option';
}

function withOneSpelling(spark: SparkOptions, layers: Layers, problems: Problem[]): SparkOptions {
  const { conf } = spark;
  const doubled = PAIRED_OPTIONS.filter(
    (option) => spark[option] !== undefined && conf?.[PROPERTY_OF[option]] !== undefined,
  );
  if (!conf || !doubled.length) return spark;
  const losers: string[] = doubled.map((option) =>
    rank(spark, option, layers, problems) === 'conf' ? option : PROPERTY_OF[option],
  );
  return { ...without(spark, (key) => losers.includes(key)), conf: without(conf, (key) => losers.includes(key)) };
}

export function settleLayers(merged: SparkOptions, layers: Layers): Settled {
  const problems: Problem[] = [];
  const spark = withOneSpelling(merged, layers, problems);
  const { [MODE]: mode, ...file } = layers.file;
  const fileLayer = layers.layerOf(PROPERTIES_FILE);
  const isFarther = (path: Path): boolean => layers.layerOf(path) < fileLayer;
  const isModeOverridden = spark.deployMode !== undefined && !isFarther(['spark', 'deployMode']);
  if (mode !== undefined && !isModeOverridden && mode !== (spark.deployMode ?? spark.conf?.[MODE] ?? 'client')) {
    const message = `its ${MODE} does not count; for that, write "deployMode: ${mode}"`;
    problems.push({ path: PROPERTIES_FILE, message, isWarning: true });
  }

  const overridden = new Set<string>();
  const blanks: Record<string, string> = {};
  const ofFile = without(file, (key) => {
    const option = optionFor(key);
    const isOption = option !== undefined && spark[option] !== undefined;
    if (!isOption && spark.conf?.[key] === undefined) return false;
    const path = isOption ? ['spark', option] : confPath(key);
    const isEmpty = isOption && !asProperty(spark[option]);
    if (isFarther(path) || (isEmpty && layers.layerOf(path) === fileLayer)) {
      overridden.add(isOption ? option : key);
      return false;
    }
    if (isEmpty) blanks[key] = '';
    return true;
  });
  if (!overridden.size && !Object.keys(blanks).length) return { spark, ofFile, problems };
  const conf = { ...without(spark.conf ?? {}, (key) => overridden.has(key)), ...blanks };
  return { spark: { ...without(spark, (key) => overridden.has(key)), conf }, ofFile, problems };
}

/** A file that does not travel is read only by spark-submit, for which all other settings come first. */
export function checkUnreadFile(spark: SparkOptions, layerOf: Layers['layerOf']): Problem[] {
  const farther = [
    ...PAIRED_OPTIONS.filter((option) => spark[option] !== undefined).map((option) => ['spark', option]),
    ...Object.keys(spark.conf ?? {}).map(confPath),
  ].filter((path) => layerOf(path) < layerOf(PROPERTIES_FILE));
  if (!farther.length) return [];
  const names = farther.slice(0, KEYS_SHOWN).map((path) => path.at(-1));
  const message = `does not travel with the run, so the defaults for ${names.join(', ')} win over it; give it a relative path`;
  return [{ path: PROPERTIES_FILE, message, isWarning: true }];
}
