/** Compares the first two numbers of a version such as `3.5.1` or `v1.28.0`. A text without them is before nothing. */
export function isBefore(version: string, major: number, minor: number): boolean {
  const [, first, second] = /^v?(\d+)(?:\.(\d+))?/.exec(version) ?? [];
  return Number(first) < major || (Number(first) === major && Number(second) < minor);
}
