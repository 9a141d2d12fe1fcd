import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { apply, get, kubectl, portForward, tryApply } from './support/kubectl.js';
import { startServer } from './support/servers.js';
import { EXAMPLES, endsIn, eventually, example, redisFleet } from './support/sessions.js';

const { namespace, servers } = await redisFleet({ after });
const inNamespace = (...args) => kubectl(...args, '-n', namespace);
const patch = (name, spec) =>
  inNamespace('patch', 'profileschedule', name, '--type=merge', '-p', JSON.stringify({ spec }));
const statusOf = async (name) => (await get('profileschedule', name, '-n', namespace)).status;
const sessionsOf = async (name) =>
  (await get('profilesessions', '-n', namespace)).items.filter(
    ({ metadata }) => metadata.ownerReferences[0].name === name,
  );

test('the examples are these two, and a schedule without a trigger is refused', async () => {
  assert.deepEqual(readdirSync(join(EXAMPLES, 'schedules')), ['hourly.yaml', 'on-alert.yaml']);
  const { stderr } = await tryApply(
    example('schedules/hourly.yaml').replace(/^ +schedule:.*$/m, ''),
    '-n',
    namespace,
  );
  assert.match(stderr, /set schedule, alert or both/);
});

describe('schedules', { concurrency: true }, () => {
  test('by the clock, with a history limit', async () => {
    await apply(example('schedules/hourly.yaml'), '-n', namespace);
    const next = new Date(
      await eventually('the next time', async () => (await statusOf('hourly'))?.nextScheduleTime),
    );
    assert.match(
      next.toLocaleString('en-GB', {
        timeZone: 'Europe/Berlin',
        weekday: 'short',
        hour: '2-digit',
        minute: '2-digit',
      }),
      /^[MTWF]\w\w,? (0[89]|1[0-8]):00$/,
    );

    await patch('hourly', { schedule: '* * * * *' });
    const [session] = await eventually('a session', async () =>
      (await sessionsOf('hourly')).length > 0 ? sessionsOf('hourly') : undefined,
    );
    await patch('hourly', { suspend: true });
    await endsIn('Succeeded', namespace, session.metadata.name);
    await patch('hourly', { successfulHistoryLimit: 0 });
    await eventually('its history to go', async () => (await sessionsOf('hourly')).length === 0);
    assert.equal((await statusOf('hourly')).message, 'suspended');
  });

  test('by Alertmanager, for the pod that the alert names', async (t) => {
    await apply(example('schedules/on-alert.yaml').replace('duration: 5s', 'duration: 3m'), '-n', namespace);
    await inNamespace('create', 'serviceaccount', 'alertmanager');
    await inNamespace(
      'create',
      'rolebinding',
      'alertmanager',
      '--clusterrole=fleetprof-trigger',
      `--serviceaccount=${namespace}:alertmanager`,
    );
    const tokenOf = async (account, audience = 'fleetprof-alerts') =>
      (await inNamespace('create', 'token', account, ...(audience ? [`--audience=${audience}`] : []))).trim();
    const credentials = await tokenOf('alertmanager');
    const url = `http://127.0.0.1:${await portForward(t, 'service/fleetprof-alerts', 8081)}/alerts/${namespace}/on-alert`;
    const labelsOf = (pod) => ({ alertname: 'RedisSlow', namespace, pod });
    async function post(token, pod) {
      const body = JSON.stringify({ alerts: [{ status: 'firing', labels: labelsOf(pod) }] });
      const response = await fetch(url, {
        method: 'POST',
        body,
        headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      });
      return { status: response.status, ...(await response.json()) };
    }

    assert.equal((await post('none', servers[0].pod)).status, 401);
    assert.equal((await post(await tokenOf('alertmanager', ''), servers[0].pod)).status, 401);
    assert.equal((await post(await tokenOf('default'), servers[0].pod)).status, 403);
    const client = (await get('pods', '-l', 'app=client', '-n', namespace)).items[0].metadata.name;
    assert.match((await post(credentials, client)).skipped, /does not target the pod/);
    assert.deepEqual(await sessionsOf('on-alert'), []);

    const config = {
      route: { receiver: 'fleetprof', group_wait: '0s' },
      receivers: [
        { name: 'fleetprof', webhook_configs: [{ url, http_config: { authorization: { credentials } } }] },
      ],
    };
    const alertmanager = await startServer(t, 'prometheus-alertmanager', config, (folder) => [
      `--storage.path=${folder}`,
      '--cluster.listen-address=',
    ]);
    const body = JSON.stringify([{ labels: labelsOf(servers[1].pod) }]);
    assert.ok(
      (
        await fetch(`${alertmanager}/api/v2/alerts`, {
          method: 'POST',
          body,
          headers: { 'content-type': 'application/json' },
        })
      ).ok,
    );
    await eventually('the alert to arrive', async () => (await statusOf('on-alert')).lastAlertTime);
    const [first] = await sessionsOf('on-alert');
    assert.deepEqual(first.spec.target, { podNames: [servers[1].pod] });

    assert.match((await post(credentials, servers[0].pod)).skipped, /^cooling down until/);
    await patch('on-alert', { alert: { cooldown: '1s' } });
    await eventually('Forbid', async () =>
      /still recording/.test((await post(credentials, servers[0].pod)).skipped),
    );
    await inNamespace(
      'wait',
      '--for=jsonpath={.status.nodes.recording}=1',
      `profilesession/${first.metadata.name}`,
      '--timeout=120s',
    );
    await patch('on-alert', { concurrencyPolicy: 'Replace' });
    assert.equal((await post(credentials, servers[0].pod)).status, 201);
    await endsIn('Succeeded', namespace, first.metadata.name);

    await inNamespace('delete', 'profileschedule/on-alert');
    await eventually('its sessions to go with it', async () => (await sessionsOf('on-alert')).length === 0);
  });
});
