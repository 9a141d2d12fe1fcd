/** The viewer on a real recording, from disk and from `fleetprof serve`. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { launchBrowser, openPage, sliceCounts } from '../support/browser.js';
import { compile } from '../support/compile.js';
import { needs } from '../support/needs.js';
import { serveFolder } from '../support/results.js';
import { FLEETPROF, run, scratch, until } from '../support/run.js';

const CALLS = { '</script>': 400, 'a;b': 800, ünï: 400, never_returns: 1 };

async function record() {
  const program = await compile('odd-names.c', ['-fno-omit-frame-pointer']);
  const names = ['markup=</script>', 'semicolon=a;b', 'accents=ünï'];
  await run('objcopy', [...names.flatMap((pair) => ['--redefine-sym', pair]), program]);
  const probes = [{ binary: program, symbol: `^(${Object.keys(CALLS).join('|')})$` }];
  const spec = { duration: '120s', cpu: { frequency: 999 }, limits: { maxOverheadPercent: 100 }, probes };
  const [manifest, out] = [join(scratch(), 'session.yaml'), scratch()];
  writeFileSync(
    manifest,
    JSON.stringify({
      apiVersion: 'fleetprof.dev/v1alpha1',
      kind: 'ProfileSession',
      metadata: { name: 'odd' },
      spec,
    }),
  );
  await run(FLEETPROF, ['run', manifest, '--out', out, '--', program]);
  return out;
}

describe('a recording with odd names', needs('root', 'perf', 'gcc', 'objcopy', 'chromium'), () => {
  const urls = {};
  let browser, server;
  before(async () => {
    const out = await record();
    [browser, server] = await Promise.all([launchBrowser(), serveFolder(out)]);
    Object.assign(urls, { 'trace.html': pathToFileURL(join(out, 'trace.html')).href, serve: server.url });
  });
  after(() => Promise.all([browser?.close(), server?.stop()]));

  for (const from of ['trace.html', 'serve']) {
    test(`${from}: every view shows them as text, with the workload's counts`, async () => {
      const { page, problems } = await openPage(browser, urls[from]);
      for (const [name, calls] of Object.entries(CALLS))
        assert.equal(await page.getAttribute(`tr[data-function="${name}"]`, 'data-calls'), String(calls));

      await page.getByRole('link', { name: 'Flame graph' }).click();
      for (const frame of ['</script>', 'a;b', 'ünï'])
        await page.locator(`[data-frame="${frame}"][data-kind=user]`).first().waitFor({ state: 'attached' });
      await page.locator('[data-frame$=_read][data-kind=kernel]').first().waitFor({ state: 'attached' });
      await page.getByLabel('Split by').selectOption('thread');
      await page.locator('[data-frame="a;b ünï"][data-kind=group]').waitFor({ state: 'attached' });

      await page.getByRole('link', { name: 'Time chart' }).click();
      await until('the calls', async () => (await sliceCounts(page)).never_returns);
      // The two inner functions share a row, where a pixel with both counts for the longer.
      const { 'a;b': short, ünï: long, ...others } = await sliceCounts(page);
      assert.deepEqual(
        { inner: short + long, ...others },
        { inner: 1200, '</script>': 400, never_returns: 1 },
      );
      await page.getByTitle('</script>').first().waitFor();
      assert.deepEqual(problems, []);
      await page.close();
    });

    test(`${from}: the maximum leads to that very call, and its URL restores it`, async () => {
      const { page, problems } = await openPage(browser, `${urls[from]}#view=functions`);
      const link = page.locator('tr[data-function="a;b"]').getByTitle('Show the slowest call');
      const duration = await link.textContent();
      await link.click();
      const details = page.getByRole('complementary');
      await details.getByText('the slowest').waitFor();
      await until('the span in the URL', () => page.url().includes('span='));
      await page.reload();
      await details.getByText('the slowest').waitFor();
      assert.ok((await details.textContent()).startsWith('a;b'));
      assert.ok((await details.textContent()).includes(`Duration${duration}`));
      assert.deepEqual(problems, []);
      await page.close();
    });
  }
});
