import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkJdbc } from '../../src/steps/jdbc/check.js';

const problemsOf = (url) => checkJdbc({ url, table: 't', to: { path: '/t' } }).map(({ message }) => message);
const refusal = (remedy) => [`holds a password; give that as "${remedy}"`];

/** PW stands for the password. */
const MAIN = [
  'jdbc:db2://db:50000/d:password=PW;',
  'jdbc:db2://db:50000/d:user=a;password=PW;',
  'jdbc:informix-sqli://db:9088/d:PASSWORD=PW;INFORMIXSERVER=s',
  'jdbc:teradata://db/PASSWORD=PW',
  'jdbc:teradata://db/USER=a,PASSWORD=PW',
  'jdbc:mysql://(host=db,user=a,password=PW)/d',
  'jdbc:mysql://address=(host=db)(password=PW)/d',
  'jdbc:mysql://a:PW@db:3306/d',
  'jdbc:mysql://[a:PW@one,two]/d',
  'jdbc:sqlserver://db; Password = {PW}',
  'jdbc:jtds:sqlserver://db/d;password=PW',
  'jdbc:postgresql://db/d?user=a&password=PW',
  'jdbc:oracle:thin:a/PW@//db:1521/d',
  'jdbc:p6spy:oracle:thin:a/"PW"@db:1521:d',
  'jdbc:databricks://db:443;UID=token;PWD=PW',
  'jdbc:hive2://db:10000/d;password=PW',
  'jdbc:sap://db:30015/?password=PW',
];

test.each(MAIN)('refuses %s', (form) => {
  const password = fc.stringMatching(/^[a-z][\w!#%*+~-]{0,12}$/);
  fc.assert(
    fc.property(password, (word) => {
      expect(problemsOf(form.replace(/PW(?!D)/, word))).toEqual(refusal('password: { secret: NAME }'));
    }),
    { seed: 13 },
  );
});

test('refuses a password that has a slash or a semicolon', () => {
  expect(problemsOf('jdbc:mysql://a:x/y;z@db/d')).toEqual(refusal('password: { secret: NAME }'));
});

test.each([
  ['jdbc:postgresql://db/d?', 'sslpassword'],
  ['jdbc:mysql://db/d?', 'password2'],
  ['jdbc:sqlserver://db;', 'trustStorePassword'],
  ['jdbc:sqlserver://db;', 'AADSecurePrincipalSecret'],
  ['jdbc:oracle:thin:@db/d?', 'oracle.net.wallet_password'],
  ['jdbc:derby:d;', 'bootPassword'],
  ['jdbc:snowflake://db/?', 'private_key_file_pwd'],
  ['jdbc:trino://db:443?', 'accessToken'],
  ['jdbc:redshift:iam://db/d?', 'SecretAccessKey'],
  ['jdbc:databricks://db;', 'OAuth2Secret'],
])('refuses %s%s, which is for "properties"', (url, name) => {
  expect(problemsOf(`${url}${name}=hunter2`)).toEqual(refusal(`properties: { ${name}: { secret: NAME } }`));
});

test.each([
  'jdbc:mysql://db:3306/d?user=a@b&passwordCharacterEncoding=UTF-8&disconnectOnExpiredPasswords=false',
  'jdbc:mysql://one:3306,two:3306/d?user=a@b',
  'jdbc:postgresql://db:{{ vars.port }}/{{ vars.name }}?user=a@b',
  'jdbc:postgresql://[::1]:5432/password',
  'jdbc:sqlserver://db:1433;user=a@b;authentication=ActiveDirectoryPassword',
  'jdbc:oracle:thin:/@wallet',
  'jdbc:oracle:thin:@//db:1521/d',
  'jdbc:oracle:thin:@(DESCRIPTION=(ADDRESS=(HOST=db)(PORT=1521)))',
  'jdbc:hive2://db:10000/d;principal=hive/db@REALM;auth=delegationToken',
  'jdbc:snowflake://db/?private_key_file=/keys/a.p8&clientRequestMfaToken=true',
])('takes %s', (url) => {
  expect(problemsOf(url)).toEqual([]);
});
