// Drivers part their properties with ? & ; (most), : (Db2, Informix), / and , (Teradata) or brackets (MySQL, Oracle).
const PROPERTY = /[?&;:,/(]\s*([\w.-]+)\s*=(?=([^&;,)]*))/g;
const MAIN_NAME = /^(password|passwd|pwd)$/i;
const OTHER_NAME =
  /(password\d?|passwd|pwd|passphrase|passcode|secret|secret_?(access_?)?key|token|pvtkey|private_?key(_base64)?)$/i;
/** Such as useToken=true, which is a switch. */
const NO_SECRET = /^(true|false|yes|no|0|1|)$/i;
const BEFORE_HOST = [
  /\/\/[^/@;?(]*:[^/@;?]*@/,
  // The password has a character that would end the host, so all that tells it from a port is that it is no number.
  /:\/\/[\w.%-]+:(?!\d*(?:[/;?,:]|$)|\{\{)[^@=]*@/,
  /:oracle:\w+:[^/@]+\/[^@]+@/i,
];

/** What to write in place of a password that the URL holds. */
export function passwordRemedy(url: string): string | undefined {
  const properties = [...url.matchAll(PROPERTY)];
  if (BEFORE_HOST.some((form) => form.test(url)) || properties.some(([, name = '']) => MAIN_NAME.test(name)))
    return 'password: { secret: NAME }';
  const other = properties.find(([, name = '', value = '']) => OTHER_NAME.test(name) && !NO_SECRET.test(value.trim()));
  return other && `properties: { ${other[1] ?? ''}: { secret: NAME } }`;
}
