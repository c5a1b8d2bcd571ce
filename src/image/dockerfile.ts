import { InvalidInputError } from '../base/errors.js';
import { buildStage } from './build-stage.js';
import type { Platform } from './platforms.js';
import type { PythonProject } from './python-project.js';

/** Looser than Docker's grammar, which Docker checks. It keeps the name to one word of the Dockerfile. */
const IMAGE_NAME = /^[A-Za-z0-9][\w.:/@-]*$/;

interface PlatformLines {
  purpose: string;
  beforeCode: string[];
  afterCode: string[];
}

const LINES: Record<Platform, PlatformLines> = {
  serverless: {
    purpose: 'Dataproc Serverless, which mounts Spark and Java: the image must hold neither',
    beforeCode: [
      '# The service runs the job as 1099:1099, and needs a home for that user.',
      'RUN groupadd --gid 1099 spark && useradd --uid 1099 --gid 1099 --create-home spark',
    ],
    afterCode: ['WORKDIR /home/spark', 'USER 1099:1099'],
  },
  spark: {
    purpose: "Docker and Kubernetes. It keeps the base's Spark, entry point and working folder",
    beforeCode: [],
    afterCode: [
      '# The entry point gives SPARK_EXTRA_CLASSPATH to executors only. Through these links the driver has the jars too.',
      'RUN find /src/jars -maxdepth 1 -name \'*.jar\' -exec ln -s -t "$SPARK_HOME/jars" {} +',
      '# The user "spark" of the base, by number, so that Kubernetes can see that it is not root.',
      'USER 185',
    ],
  },
};

export function renderDockerfile(project: PythonProject, platform: Platform, base: string): string {
  if (!IMAGE_NAME.test(base)) throw new InvalidInputError(`${JSON.stringify(base)} is not the name of an image`);
  const { purpose, beforeCode, afterCode } = LINES[platform];
  const pythonPath = project.hasSrcFolder ? '/src:/src/src' : '/src';
  return [
    '# Written by `sparkwright image`.',
    `# For ${purpose}.`,
    `ARG BASE_IMAGE=${base}`,
    '',
    ...buildStage(project),
    '',
    'FROM ${BASE_IMAGE}',
    'USER root',
    'RUN apt-get update \\',
    ' && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends procps tini libjemalloc2 \\',
    ' && apt-get clean && rm -rf /var/lib/apt/lists/*',
    ...beforeCode,
    'COPY --from=build /opt/venv /opt/venv',
    'COPY --from=build /src /src',
    'ENV PATH=/opt/venv/bin:$PATH \\',
    '    PYSPARK_PYTHON=/opt/venv/bin/python \\',
    `    PYTHONPATH=${pythonPath} \\`,
    '    SPARK_EXTRA_CLASSPATH=/src/jars/* \\',
    // With no folder, the loader finds it on any architecture.
    '    LD_PRELOAD=libjemalloc.so.2',
    ...afterCode,
    '',
  ].join('\n');
}
