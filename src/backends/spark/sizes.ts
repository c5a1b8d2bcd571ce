// Sizes as Spark reads them: a whole number and a binary unit, in any case. Only its latest releases take `Gi` and `GiB`.
import type { SparkOptions } from '../../steps/spark/kind.js';

const UNITS = 'bkmgtp';
const SIZE = /^(\d+)(?:(b)|([kmgtp])i?b?)?$/i;
export const MIB = 1024 ** 2;

/** `bareUnit` is what a number with no unit counts. NaN if Spark would refuse the text. */
export function sizeInBytes(size: string, bareUnit: 'b' | 'm'): number {
  const [, amount, bytes, unit] = SIZE.exec(size.trim()) ?? [];
  return Number(amount) * 1024 ** UNITS.indexOf((bytes ?? unit ?? bareUnit).toLowerCase());
}

/** In the largest unit that keeps it whole, spelled so that every Spark, the JVM and Kubeflow's operator read it. */
export function plainSize(bytes: number): string {
  const kibibytes = Math.ceil(bytes / 1024);
  const power = [3, 2, 1].find((candidate) => kibibytes % 1024 ** candidate === 0) ?? 0;
  return `${kibibytes / 1024 ** power}${'kmgt'.charAt(power)}`;
}

/** No heap has this many mebibytes, so a bare number this large counts bytes, as the JVM takes it. */
const BARE_BYTES = 2 ** 24;

/** A heap's size goes to `java -Xmx`, which takes neither `1gb` nor Spark's bare mebibytes. */
export function heapSize(size: string): string {
  const bytes = sizeInBytes(size, Number(size) >= BARE_BYTES ? 'b' : 'm');
  return /^\d+[kmgt]$/i.test(size) || !(bytes > 0) ? size : plainSize(bytes);
}

/** A size as Spark reads it. Without a unit it is MiB. NaN if it is no size. */
export const mebibytes = (size: string): number => Math.ceil(sizeInBytes(size, 'm') / MIB);

export function languageOf({ application = '' }: SparkOptions): 'Python' | 'R' | 'Scala' {
  return /\.py$/i.test(application) ? 'Python' : /\.r$/i.test(application) ? 'R' : 'Scala';
}
