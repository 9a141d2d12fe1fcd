/** What a result costs to write and to look at, for a large trace beside a small one. Argument: its events. */
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { loadViewer } from '../../operator/viewer/bundle.ts';
import { writeResult } from '../../trace/result/write.ts';
import { launchBrowser, openPage } from '../support/browser.js';
import { serveFolder, serverTrace } from '../support/results.js';
import { scratch } from '../support/run.js';

const EVENTS_PER_REQUEST = 3;
const WINDOWS = 60;
const PIXELS = 1600;

async function timed(work) {
  const startMs = performance.now();
  await work();
  return performance.now() - startMs;
}

/** Windows from the whole recording down to a ten-thousandth of it, of all tracks, twice: cold, then warm. */
async function askWindows(url, durationNs) {
  const node = `${url.replace('/r/', '/api/v1/results/')}nodes/node`;
  const tracks = (await (await fetch(`${node}/tracks`)).json()).tracks.map(({ id }) => id);
  let mostBytes = 0;
  async function p95() {
    const times = [];
    for (let index = 0; index < WINDOWS; index++) {
      const lengthNs = durationNs / 10 ** ((4 * index) / WINDOWS);
      const fromNs = (durationNs - lengthNs) * ((index * 0.618) % 1);
      const query = new URLSearchParams({ tracks, fromNs, toNs: fromNs + lengthNs, pixels: PIXELS });
      times.push(
        await timed(async () => {
          const response = await fetch(`${node}/window?${query}`);
          if (!response.ok) throw new Error(await response.text());
          mostBytes = Math.max(mostBytes, (await response.arrayBuffer()).byteLength);
        }),
      );
    }
    return times.sort((a, b) => a - b)[Math.floor(0.95 * WINDOWS)];
  }
  return {
    'window p95, cold (ms)': await p95(),
    'window p95, warm (ms)': await p95(),
    'largest answer (kB)': mostBytes / 1000,
  };
}

async function firstChartMs(browser, url) {
  const { page } = await openPage(browser, `${url}#view=time`);
  const shown = await page.waitForFunction(() => document.querySelector('[data-slice]') && performance.now());
  return shown.jsonValue().finally(() => page.close());
}

async function measure(browser, events) {
  const folder = scratch();
  const trace = serverTrace('node', { requests: Math.ceil(events / EVENTS_PER_REQUEST), threads: 4 });
  const viewer = await loadViewer();
  const writeMs = await timed(() => writeResult(trace, folder, viewer));
  const { url, pid, stop } = await serveFolder(folder);
  try {
    return {
      'write the result (ms)': writeMs,
      'trace.columns (bytes an event)': statSync(join(folder, 'trace.columns')).size / events,
      'trace.html (bytes an event)': statSync(join(folder, 'trace.html')).size / events,
      'first chart, served (ms)': await firstChartMs(browser, url),
      'first chart, from disk (ms)': await firstChartMs(browser, pathToFileURL(join(folder, 'trace.html'))),
      ...(await askWindows(url, trace.durationNs)),
      'server, peak (MB)':
        Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1000,
    };
  } finally {
    await stop();
  }
}

const events = Number(process.argv[2] ?? 10_000_000);
const browser = await launchBrowser();
try {
  const [small, large] = [await measure(browser, events / 10), await measure(browser, events)];
  const round = (value) => Number(value.toPrecision(3));
  const row = (name) => ({
    [`${events / 10} events`]: round(small[name]),
    [`${events} events`]: round(large[name]),
    ratio: round(large[name] / small[name]),
  });
  console.table(Object.fromEntries(Object.keys(small).map((name) => [name, row(name)])));
} finally {
  await browser.close();
}
