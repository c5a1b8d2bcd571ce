// Links the build once for all projects, each of which loads this file anew.
import { rmSync } from 'node:fs';
import { linkBuild } from './linked-build.js';

export default async function setup(project) {
  const isFirst = !globalThis.linkedBuild;
  const folder = await (globalThis.linkedBuild ??= linkBuild());
  project.provide('linkedBuild', folder);
  return isFirst ? () => rmSync(folder, { recursive: true }) : undefined;
}
