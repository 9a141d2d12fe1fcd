/** Debian's Prometheus and Alertmanager, on loopback. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unpack } from '../../support/debian.js';
import { scratch, start } from '../../support/run.js';
import { eventually } from './sessions.js';

/** Starts the program of this package with this configuration, and returns its address. */
export async function startServer(t, program, config, flagsFor) {
  const root = await unpack(program);
  const folder = scratch();
  writeFileSync(join(folder, 'config.yaml'), JSON.stringify(config));
  const flags = [
    `--config.file=${folder}/config.yaml`,
    '--web.listen-address=127.0.0.1:0',
    ...flagsFor(folder),
  ];
  // Alertmanager reads its templates from /usr/share, and the package is not installed.
  const script = 'mount --bind "$0/usr/share" /usr/share && exec "$@"';
  const inPlace = ['--map-root-user', '--mount', 'sh', '-c', script, root, join(root, 'usr/bin', program)];
  const server = start('unshare', [...inPlace, ...flags], { cwd: folder });
  t.after(() => (server.child.kill(), server.done));
  const origin = await eventually(program, () => {
    if (server.child.exitCode !== null) throw new Error(server.stderr);
    const address = /address=(127\.0\.0\.1:[1-9]\d*)/.exec(server.stderr)?.[1];
    return address && `http://${address}`;
  });
  await eventually(`${program} to be ready`, async () => (await fetch(`${origin}/-/ready`)).ok);
  return origin;
}
