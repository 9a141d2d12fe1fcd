/** The whole path: a program that we did not write, one `kubectl apply`, and the charts in a browser. */
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { launchBrowser, openPage } from '../support/browser.js';
import { ROOT } from '../support/run.js';
import { RELEASE_NAMESPACE, apply, kubectl, podsOf, portForward } from './support/kubectl.js';
import {
  EXAMPLES,
  capturesOf,
  endsIn,
  eventually,
  example,
  fetchOk,
  openResults,
  prepareClient,
  prepareSets,
  probesLeft,
  redisFleet,
  scratchLeft,
  untilRecording,
} from './support/sessions.js';

const SCREENSHOTS = join(ROOT, 'out/screenshots');
const SETS = [600, 900];

const { namespace, servers } = await redisFleet({ after });
const at = await openResults({ after });
const summaryOf = async (link, folder = '') =>
  (await fetchOk(at(link, `files/${folder}summary.json`))).json();

const applied = new Set();
async function applyExample(file, into = namespace) {
  applied.add(file);
  await apply(example(file), '-n', into);
}

/** GETs at full speed, for the CPU samples. */
const prepareGets = ({ ip }, seconds) =>
  prepareClient(
    namespace,
    'timeout $2 redis-benchmark -h $1 -t get -l -q >/dev/null || [ $? = 124 ]',
    ip,
    seconds,
  );

test('examples/redis.yaml, on two nodes under redis-benchmark', async (t) => {
  const loads = await Promise.all(
    servers.flatMap((server, index) => [prepareSets(namespace, server, SETS[index]), prepareGets(server, 5)]),
  );
  await applyExample('redis.yaml');
  await untilRecording(namespace, 'redis');
  const [probesWhileRecording] = await Promise.all([probesLeft(), ...loads.map((go) => go())]);
  const status = await endsIn('Succeeded', namespace, 'redis');

  await t.test('tells kubectl what happened', async () => {
    await kubectl(
      'wait',
      '--for=condition=Complete',
      'profilesession/redis',
      '-n',
      namespace,
      '--timeout=10s',
    );
    assert.deepEqual(status.nodes, { total: 2, recording: 0, uploaded: 2, succeeded: 2, failed: 0 });
    assert.match(
      await kubectl('get', 'prof', '-n', namespace),
      /redis +Succeeded +2 +10s .* recorded 2 nodes/,
    );
    await eventually('the events', async () =>
      /Normal +Recording[^]*Normal +Succeeded/.test(
        await kubectl('events', '--for', 'profilesession/redis', '-n', namespace),
      ),
    );
  });

  await t.test('gives all nodes one start, and none begins before it', async () => {
    for (const capture of await capturesOf(namespace, 'redis')) {
      assert.equal(capture.spec.startTime, status.startTime);
      const lateMs = Date.parse(capture.status.startTime) - Date.parse(status.startTime);
      t.diagnostic(`${capture.spec.node} began ${lateMs} ms after the start time`);
      assert.ok(lateMs > -10);
    }
  });

  await t.test('counts as many calls as Redis does, on each node and in all', async () => {
    const calls = ({ functions }) =>
      functions.map(({ name, probe, calls, unfinished }) => [name, probe, calls, unfinished]);
    for (const [index, { pod, node }] of servers.entries()) {
      const stats = await kubectl('exec', '-n', namespace, pod, '--', 'redis-cli', 'info', 'commandstats');
      assert.match(stats, new RegExp(`cmdstat_set:calls=${SETS[index]},`));
      assert.deepEqual(calls(await summaryOf(status.url, `nodes/${node}/`)), [
        ['setCommand', 'SET', SETS[index], 0],
      ]);
    }
    const summary = await summaryOf(status.url);
    assert.deepEqual(calls(summary), [['setCommand', 'SET', SETS[0] + SETS[1], 0]]);
    assert.equal(summary.lost, 0);
  });

  await t.test('shows named user and kernel frames, and the probed calls, at its link', async (t) => {
    await portForward(t, 'service/fleetprof', 8080, { localPort: new URL(status.url).port });
    const browser = await launchBrowser();
    t.after(() => browser.close());
    const { page, problems } = await openPage(browser, status.url);
    const seen = (selector) => page.locator(selector).first().waitFor({ state: 'attached' });
    mkdirSync(SCREENSHOTS, { recursive: true });

    await page.getByRole('link', { name: 'Flame graph', exact: true }).click();
    await seen('[data-frame="aeMain"][data-kind=user]');
    await seen('[data-frame="tcp_sendmsg"][data-kind=kernel]');
    await page.screenshot({ path: join(SCREENSHOTS, 'cluster-flame-graph.png') });

    await page.getByRole('link', { name: 'Time chart', exact: true }).click();
    for (const { node } of servers) await seen(`[data-slice="SET"][data-kind=calls][data-of-node="${node}"]`);
    await page.screenshot({ path: join(SCREENSHOTS, 'cluster-time-chart.png') });
    assert.deepEqual(problems, []);
  });

  await t.test('leaves no probe and no scratch file', async () => {
    assert.ok(probesWhileRecording.length >= 4, 'an entry and an exit on each node, while it recorded');
    assert.deepEqual(await probesLeft(), []);
    await eventually('empty scratch space', async () => (await scratchLeft()) === '');
  });

  await t.test('opens for its link and for who may get the session, and for nobody else', async () => {
    const signed = at(status.url, 'summary');
    const bare = signed.split('?')[0];
    const statusOf = async (url, token) =>
      (await fetch(url, { headers: token ? { authorization: `Bearer ${token}` } : {} })).status;
    await kubectl('create', 'serviceaccount', 'reader', '-n', namespace);
    await kubectl(
      'create',
      'rolebinding',
      'reader',
      '--clusterrole=view',
      `--serviceaccount=${namespace}:reader`,
      '-n',
      namespace,
    );
    const tokenOf = async (account) => (await kubectl('create', 'token', account, '-n', namespace)).trim();

    assert.equal(await statusOf(signed), 200);
    assert.equal(await statusOf(bare, await tokenOf('reader')), 200);
    assert.equal(await statusOf(bare, await tokenOf('default')), 403);
    assert.equal(await statusOf(`${bare}?key=${'A'.repeat(43)}`), 403);
    for (const url of [bare, at(status.url).split('?')[0], new URL('/api/v1/results', bare)]) {
      assert.equal(await statusOf(url), 401, url);
    }
  });
});

test('examples/flame-graph.yaml and examples/probes-from-configmap.yaml, at once', async () => {
  const gets = await Promise.all(
    servers.map(({ ip }) => prepareClient(namespace, 'redis-benchmark -h $1 -t get,incr -n 200 -c 2 -q', ip)),
  );
  await applyExample('flame-graph.yaml');
  await applyExample('probes-from-configmap.yaml');
  await untilRecording(namespace, 'probes-from-configmap', 1);
  await Promise.all(gets.map((go) => go()));

  const { functions, nodes } = await summaryOf(
    (await endsIn('Succeeded', namespace, 'probes-from-configmap')).url,
  );
  assert.equal(nodes.length, 1);
  assert.deepEqual(Object.fromEntries(functions.map(({ probe, calls }) => [probe, calls])), {
    GET: 200,
    INCR: 200,
  });
  assert.equal((await summaryOf((await endsIn('Succeeded', namespace, 'flame-graph')).url)).nodes.length, 2);
});

test('examples/whole-node.yaml', async (t) => {
  t.after(() => kubectl('delete', 'profilesession/whole-node', '-n', RELEASE_NAMESPACE));
  await applyExample('whole-node.yaml', RELEASE_NAMESPACE);
  const { url } = await endsIn('Succeeded', RELEASE_NAMESPACE, 'whole-node');
  const [{ name }] = (await summaryOf(url)).nodes;
  const { processes } = await (await fetchOk(at(url, `files/raw/${name}/manifest.json`))).json();
  for (const program of ['kubelet', 'containerd'])
    assert.ok(
      processes.some(({ name }) => name === program),
      program,
    );
});

test('every example has been applied', () => {
  assert.deepEqual(
    [...applied].sort(),
    readdirSync(EXAMPLES)
      .filter((file) => file.endsWith('.yaml'))
      .sort(),
  );
});

for (const [part, ownMetric] of [
  ['controller', /^fleetprof_sessions\{phase="Succeeded"\} [1-9]/m],
  ['worker', /^fleetprof_worker_job_duration_seconds_count\{kind="merge",result="ok"\} [1-9]/m],
  ['api', /^fleetprof_\w+_count\{.*\} [1-9]/m],
  [
    'collector',
    /^fleetprof_collector_uploaded_bytes_total [1-9][^]*^\w+_feature_supported\{feature="probes"\} 1/m,
  ],
]) {
  test(`the ${part} is healthy, counts its work and logs JSON`, async (t) => {
    let metrics = '';
    for (const { metadata } of await podsOf(part)) {
      const origin = `http://127.0.0.1:${await portForward(t, `pod/${metadata.name}`, 9090)}`;
      await fetchOk(`${origin}/healthz`);
      await fetchOk(`${origin}/readyz`);
      metrics += await (await fetchOk(`${origin}/metrics`)).text();
      const log = await kubectl('logs', '-n', RELEASE_NAMESPACE, metadata.name);
      for (const line of log.trim().split('\n')) assert.equal(JSON.parse(line).component, part);
    }
    assert.match(metrics, ownMetric);
    assert.match(metrics, /^process_resident_memory_bytes \d+/m);
  });
}
