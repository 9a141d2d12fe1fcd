/** A namespace with a user who holds the standard edit role there, and nothing else. */
import { WORKLOAD_IMAGE, apply, createNamespace, get, kubectl, tryKubectl } from './kubectl.js';
import { eventually, manifest } from './sessions.js';

export async function createTenant(context, prefix) {
  const namespace = await createNamespace(context, prefix);
  const here = ['-n', namespace];
  const asUser = [...here, `--as=system:serviceaccount:${namespace}:dev`];
  await kubectl('create', 'serviceaccount', 'dev', ...here);
  await kubectl(
    'create',
    'rolebinding',
    'dev',
    '--clusterrole=edit',
    `--serviceaccount=${namespace}:dev`,
    ...here,
  );
  await untilAllowed('create', 'profilesessions', ...asUser);
  const token = (await kubectl('create', 'token', 'dev', ...here)).trim();
  return {
    namespace,
    here,
    asUser,
    headers: { authorization: `Bearer ${token}` },
    record: (name, spec) => apply(manifest(name, spec), ...asUser),
    /** Resolves with the pod once `script` has made the file /tmp/ready. */
    async runPod(name, script, spec) {
      const startupProbe = {
        exec: { command: ['test', '-e', '/tmp/ready'] },
        periodSeconds: 1,
        failureThreshold: 180,
        timeoutSeconds: 30,
      };
      const containers = [
        {
          name: 'app',
          image: WORKLOAD_IMAGE,
          command: ['sh', '-ec', script.replaceAll('$', '$$$$')],
          startupProbe,
        },
      ];
      const metadata = { name, labels: { app: 'workload' } };
      await apply(
        {
          apiVersion: 'v1',
          kind: 'Pod',
          metadata,
          spec: { terminationGracePeriodSeconds: 0, containers, ...spec },
        },
        ...asUser,
      );
      await kubectl('wait', '--for=condition=Ready', `pod/${name}`, ...here, '--timeout=180s');
      return get('pod', name, ...here);
    },
  };
}

export const untilAllowed = (...action) =>
  eventually('a role to take effect', async () => (await tryKubectl('auth', 'can-i', ...action)).code === 0);

/** The status of a session that is Pending for this reason. */
export const waitsFor = (reason, namespace, name) =>
  eventually(`${name} to wait with ${reason}`, async () => {
    const { status } = await get('profilesession', name, '-n', namespace);
    return status?.conditions[0].reason === reason && status;
  });

/** Has the administrator write a NodeCapture, as no controller would, and returns the collector's refusal. */
export async function refusalOf(namespace, name, spec) {
  const whole = { session: name, sessionUid: '0', recording: {}, ...spec };
  await apply({ ...manifest(name), kind: 'NodeCapture', spec: whole }, '-n', namespace);
  return eventually(
    `a refusal of ${name}`,
    async () => (await get('nodecapture', name, '-n', namespace)).status?.error,
  );
}
