import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, scratch } from './run.js';

/** A new authority, and a server's certificate from it. `folder` holds ca.crt, tls.crt and tls.key; the rest is their text. */
export async function privateAuthority(...hosts) {
  const folder = scratch();
  const issue = (name, ...flags) =>
    run(
      'openssl',
      [
        ...['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-noenc', '-days', '1'],
        ...['-subj', `/CN=${name}`, '-keyout', `${name}.key`, '-out', `${name}.crt`, ...flags],
      ],
      { cwd: folder },
    );
  await issue('ca');
  await issue(
    ...['tls', '-CA', 'ca.crt', '-CAkey', 'ca.key', '-addext', 'basicConstraints=CA:FALSE'],
    ...['-addext', `subjectAltName=${hosts.map((host) => `DNS:${host}`).join()}`],
  );
  const [ca, cert, key] = ['ca.crt', 'tls.crt', 'tls.key'].map((file) =>
    readFileSync(join(folder, file), 'utf8'),
  );
  return { folder, ca, cert, key };
}
