import { chromium } from 'playwright-core';
import { which } from './needs.js';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** The chromium on the PATH, or the one that CHROMIUM names. */
export const launchBrowser = () =>
  chromium.launch({ executablePath: process.env.CHROMIUM ?? which('chromium'), args: QUIET });

/** `problems` grows with the page's errors and with its requests to any other origin. */
export async function openPage(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1360, height: 800 }, ...options });
  const problems = [];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('request', (request) => {
    const [asked, own] = [new URL(request.url()), new URL(url)];
    const isOwn = asked.protocol === own.protocol && asked.host === own.host;
    if (!isOwn && asked.protocol !== 'data:') problems.push(`a request to ${asked.href}`);
  });
  const response = await page.goto(url);
  return { page, problems, response };
}

/** The calls in view in the time chart, by the label drawn: that of the longest in a pixel. `within` narrows them, as `[data-of-node=a]` does. */
export const sliceCounts = (page, within = '') =>
  page.locator(`[data-slice][data-kind=calls]${within}`).evaluateAll((items) => {
    const counts = {};
    for (const { dataset } of items)
      counts[dataset.slice] = (counts[dataset.slice] ?? 0) + Number(dataset.count);
    return counts;
  });

/** What the URL's fragment holds. */
export const stateOf = (page) => Object.fromEntries(new URLSearchParams(new URL(page.url()).hash.slice(1)));
