// The text of a project's Dockerfile and .dockerignore.
import { InvalidInputError } from '../base/errors.js';
import type { Platform } from './base-image.js';
import { PART_OF_SPARK, type DependencyTool } from './dependencies.js';
import type { ProjectPython, PythonProject } from './python-project.js';
import { partsOf } from './python-versions.js';

const UV = 'uv~=0.13.15';
/** These run on the base's Python, so pip must be free to take the last release that does. */
const MORE_TOOLS: Partial<Record<DependencyTool, string>> = {
  poetry: "'poetry>=1.8,<3' 'poetry-plugin-export>=1.8,<2'",
  pipenv: "'pipenv>=2024.4'",
};

// Unlike pip, uv can leave out a package that another one requires, and then never downloads it.
const installFrom = (file: string): string[] => [
  `printf '%s\\n' ${PART_OF_SPARK.join(' ')} >/tmp/excluded.txt`,
  `uv pip install --excludes /tmp/excluded.txt --requirements ${file}`,
];

const PIP = '/opt/tools/bin/pip --python /opt/venv/bin/python --no-cache-dir';

function installCommands({ tool, manifests, needsPip, isBareWorkspace }: PythonProject): string[] {
  switch (tool) {
    case 'uv':
      return [
        'UV_PROJECT_ENVIRONMENT=/opt/venv uv sync --locked --no-default-groups --no-install-project \\\n' +
          `    ${isBareWorkspace ? '--all-packages ' : ''}` +
          PART_OF_SPARK.map((name) => `--no-install-package ${name}`).join(' '),
      ];
    case 'poetry':
      return [
        // `poetry env use` refuses a Python that the project does not allow. `poetry export` alone would go on,
        // and write markers under which nothing is installed.
        'export POETRY_VIRTUALENVS_CREATE=true POETRY_VIRTUALENVS_IN_PROJECT=false',
        'poetry env use /opt/venv/bin/python',
        ...(manifests.includes('poetry.lock') ? [] : ['poetry lock']),
        'poetry export --only main --output /tmp/locked.txt',
        ...installFrom('/tmp/locked.txt'),
      ];
    case 'pipenv':
      return [
        manifests.includes('Pipfile.lock') ? 'pipenv verify' : 'pipenv lock --python /opt/venv/bin/python',
        'pipenv requirements >/tmp/locked.txt',
        ...installFrom('/tmp/locked.txt'),
      ];
    case 'setuptools':
      return [
        // In a copy, because setuptools leaves files behind.
        'cp -R /src /tmp/project && cd /tmp/project',
        ...(manifests.includes('setup.py') ? [] : ["echo 'import setuptools; setuptools.setup()' >setup.py"]),
        ...installFrom('setup.py'),
      ];
    case 'pyproject':
      return installFrom('pyproject.toml');
    case 'none':
      return [];
    case 'requirements':
      return needsPip
        ? [`${PIP} install --requirement requirements.txt`, `${PIP} uninstall --yes ${PART_OF_SPARK.join(' ')}`]
        : installFrom('requirements.txt');
  }
}

function installSteps(project: PythonProject): string[] {
  const { tool, manifests, needsSources, needsGit, needsPip, variables = [] } = project;
  if (tool === 'none') return ['COPY . .'];
  const tools = needsPip ? "'pip>=25'" : [UV, MORE_TOOLS[tool]].filter(Boolean).join(' ');
  return [
    "RUN python3 -c 'import ensurepip' || (apt-get update && apt-get install -y --no-install-recommends python3-venv)",
    ...(needsGit ? ['RUN command -v git || (apt-get update && apt-get install -y --no-install-recommends git)'] : []),
    `RUN python3 -m venv /opt/tools && /opt/tools/bin/pip install --no-cache-dir ${tools}`,
    'ENV PATH=$PATH:/opt/tools/bin UV_PYTHON=/opt/venv/bin/python UV_NO_CACHE=1 UV_COMPILE_BYTECODE=1 UV_SYSTEM_CERTS=1',
    needsSources ? 'COPY . .' : `COPY ${manifests.join(' ')} ./`,
    ...variables.map((name) => `ARG ${name}`),
    '# Spark brings its own pyspark and py4j, so they are left out, whatever depends on them.',
    `RUN ${installCommands(project).join(' \\\n && ')}`,
    ...(needsSources ? [] : ['COPY . .']),
  ];
}

function checkPython({ releases, needs }: ProjectPython): string[] {
  if (!needs) return [];
  const tuple = (version: number): string => `(${partsOf(version).join(', ')})`;
  const fits = releases.map(([from, to]) => `${tuple(from)} <= v < ${tuple(to)}`).join(' or ');
  const complaint = `The project needs Python ${needs}, and the base has %d.%d.%d. Run sparkwright image --force, with a --base that fits.`;
  return [
    `RUN python3 -c 'import sys; v = sys.version_info[:3]; sys.exit(0 if ${fits} else \\\n    "${complaint}" % v)'`,
  ];
}

/** The stage that fills /opt/venv and /src. Its tools and caches stay out of the image. */
function buildStage(project: PythonProject): string[] {
  return [
    'FROM ${BASE_IMAGE} AS build',
    'USER root',
    'WORKDIR /src',
    ...checkPython(project.python),
    'RUN python3 -m venv --without-pip /opt/venv',
    ...installSteps(project),
    '# The job does not run as the owner of these files.',
    'RUN mkdir -p jars && chmod -R a+rX /src',
  ];
}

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
    // Named without its folder, which differs between architectures.
    '    LD_PRELOAD=libjemalloc.so.2',
    ...afterCode,
    '',
  ].join('\n');
}

const HEADING = '# Kept out of the image by `sparkwright image`.';
const PATTERNS = [
  '**/.env',
  '**/.env.*',
  '**/*.env',
  '**/.envrc',
  '**/.git',
  '**/.venv',
  '**/venv',
  '**/.tox',
  '**/__pycache__',
  '**/.*_cache',
  '**/node_modules',
  '.dockerignore',
  'Dockerfile*',
  'sparkwright.yaml',
];

const asPattern = (name: string): string => name.replace(/[\\*?[\]]|^[!#]/g, '\\$&');

/**
 * The project's .dockerignore, with the patterns that it lacks. No line of `existing` is dropped, as it may guard a
 * secret, and they all stay last, where an exception such as `!.env.example` wins.
 */
export function renderDockerignore({ virtualEnvironments }: PythonProject, existing = ''): string {
  const named = virtualEnvironments.filter((name) => !PATTERNS.includes(`**/${name}`)).map(asPattern);
  const present = new Set(existing.split('\n').map((line) => line.trim()));
  const missing = [...PATTERNS, ...named].filter((pattern) => !present.has(pattern));
  return missing.length ? [HEADING, ...missing, existing && `\n${existing}`].join('\n') : existing;
}
