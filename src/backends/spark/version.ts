/** From what `spark-submit --version` prints. The JVM's warnings can come before the logo, and Scala's version after it. */
export function versionIn(banner: string): string | undefined {
  return (/_\\ +version (\d\S+)/.exec(banner) ?? /(?<!Scala )version (\d+\.\d\S*)/.exec(banner))?.[1];
}

export function isBefore(version: string, major: number, minor: number): boolean {
  const [first = NaN, second = NaN] = version.split('.').map(Number);
  return first < major || (first === major && second < minor);
}
