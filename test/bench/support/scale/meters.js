/** Running totals, from the kernel and from each server's own counters. */
import { readFileSync, readdirSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { run } from '../../../support/run.js';
import { S3_METRICS_URL } from './servers.js';

const TICK_MS = 10;
const WRITES = /verb="(POST|PUT|PATCH|APPLY|DELETE)/;

const sum = (values) => values.reduce((total, value) => total + Number(value), 0);

function procFile(path) {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}

/** From the third on. */
const statFields = (pid) => procFile(`${pid}/stat`).split(') ').at(-1).split(' ');

/** Fields 14 to 17 of stat: the user and system time of the process, then of the children that it has reaped. */
function cpuMsOf(pid) {
  const ticks = statFields(pid).slice(11, 15);
  return { own: sum(ticks.slice(0, 2)) * TICK_MS, reaped: sum(ticks.slice(2)) * TICK_MS };
}

function childrenCpuMs(pid) {
  const living = readdirSync('/proc')
    .filter((each) => /^\d+$/.test(each) && statFields(each)[1] === String(pid))
    .map(cpuMsOf);
  return cpuMsOf(pid).reaped + sum(living.map(({ own, reaped }) => own + reaped));
}

export const peakMB = (pid) => (Number(/VmHWM:\s+(\d+)/.exec(procFile(`${pid}/status`))[1]) * 1024) / 1e6;

/** Of all the machine's cores together. */
export const idleMs = () => sum(procFile('stat').split(/\s+/).slice(4, 6)) * TICK_MS;

function total(metrics, name, isCounted = () => true) {
  const lines = metrics.split('\n').filter((line) => line.startsWith(`${name}{`) && isCounted(line));
  return sum(lines.map((line) => line.split(' ').at(-1)));
}

export async function readMeters(admin, processes) {
  const api = await text(await admin.open('GET', '/metrics', {}, AbortSignal.timeout(60_000)));
  const requests = (pattern, writes) =>
    total(api, 'apiserver_request_total', (line) => pattern.test(line) && WRITES.test(line) === writes);
  const s3 = await (await fetch(S3_METRICS_URL)).text();
  const redis = await run('redis-cli', ['-h', '127.0.0.1', 'info', 'stats']);
  const cpu = Object.entries({ ...processes, 'simulated collectors': process }).map(([name, { pid }]) => [
    `CPU ms: ${name}`,
    cpuMsOf(pid).own,
  ]);
  return {
    'API writes': requests(/resource="(nodecaptures|profilesessions|events)"/, true),
    'API writes to the ProfileSession': requests(/resource="profilesessions"/, true),
    'API reads': requests(/resource="(nodecaptures|pods|nodes)"/, false),
    'watches shed by the API server': total(api, 'apiserver_terminated_watchers_total'),
    'token reviews': requests(/resource="tokenreviews"/, true),
    'S3 requests': total(s3, 'SeaweedFS_s3_request_total'),
    'Redis commands': Number(/total_commands_processed:(\d+)/.exec(redis)[1]),
    'CPU ms: converters': childrenCpuMs(processes.worker.pid),
    ...Object.fromEntries(cpu),
  };
}
