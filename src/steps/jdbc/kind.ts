import { noRemark, type ProgramKind, type SecretUse } from '../kind.js';
import { overlayWith, without } from '../merge.js';
import { checkJdbc, ONLY_FOR_READS, ONLY_FOR_WRITES } from './check.js';
import { schema, type Jdbc } from './schema.js';

export const JDBC_PROGRAM = 'sparkwright_jdbc.py';

/** A default that tunes reads does not reach a step that writes, nor the other way. */
function withDefaults(defaults: Jdbc | undefined, own: Jdbc | undefined): Jdbc {
  const unfit = own?.to ? ONLY_FOR_WRITES : own?.from ? ONLY_FOR_READS : [];
  return overlayWith('properties', without(defaults, unfit), own);
}

function secrets({ user, password, properties = {} }: Jdbc): SecretUse[] {
  const fields = [
    { value: user, path: ['user'] },
    { value: password, path: ['password'] },
    ...Object.entries(properties).map(([name, value]) => ({ value, path: ['properties', name] })),
  ];
  return fields.flatMap(({ value, path }) => (typeof value === 'object' ? [{ name: value.secret, path }] : []));
}

export const jdbc: ProgramKind<ReturnType<typeof schema>> = {
  schema,
  runsAs: 'program',
  unfit: undefined,
  withDefaults,
  literalFields: ['password'],
  secrets,
  shippedFields: {},
  inlining: undefined,
  check: checkJdbc,
  checkRendered: checkJdbc,
  remark: noRemark,
  program: (value) => ({
    application: JDBC_PROGRAM,
    modules: [],
    settings: value,
    usesTables: (value.to?.table ?? value.from?.table) !== undefined,
  }),
};
