import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { build } from 'esbuild';
import { launchBrowser } from '../support/browser.js';
import { compile } from '../support/compile.js';
import { serveFolder } from '../support/results.js';
import { ROOT, scratch } from '../support/run.js';
import { record } from '../support/session.js';

const { outputFiles } = await build({
  entryPoints: [join(import.meta.dirname, 'page.cjs')],
  bundle: true,
  write: false,
  loader: { '.css': 'empty', '.ttf': 'empty' },
  outdir: scratch(),
  alias: { '@grafana/assistant': join(import.meta.dirname, 'no-assistant.js') },
  define: { 'process.env.NODE_ENV': '"production"', global: 'window' },
  logLevel: 'error',
});

const [folder, waits] = [scratch(), await compile('waits.c')];
for (const [name, args] of [
  ['before', ['burn', '300']],
  ['after', ['steps', '30']],
]) {
  cpSync((await record({ cpu: { frequency: 499 } }, [waits, ...args])).out, join(folder, name), {
    recursive: true,
  });
}
const [server, browser] = [await serveFolder(folder), await launchBrowser()];
after(() => Promise.all([server.stop(), browser.close()]));

/** From stacks.folded, which another exporter wrote. */
function samplesIn(result, frame) {
  const lines = readFileSync(join(folder, result, 'stacks.folded'), 'utf8').split('\n');
  return lines
    .filter((line) => new RegExp(`;${frame}[; ]`).test(line))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

async function render(query, picture) {
  const rows = await (
    await fetch(new URL(`/api/v1/results/local/after/latest/grafana-flame${query}`, server.url))
  ).json();
  const page = await browser.newPage({ viewport: { width: 1500, height: 800 } });
  page.on('pageerror', console.error);
  // A page of no origin would have no localStorage.
  const body = '<body style="background: #181b1f; color: #ccc"><div style="height: 780px"></div></body>';
  await page.route('**/*', (route) => route.fulfill({ body, contentType: 'text/html' }));
  await page.goto(server.url);
  await page.addScriptTag({ content: outputFiles.find(({ path }) => path.endsWith('.js')).text });
  assert.equal(
    await page.evaluate((rows) => window.show(rows), rows),
    undefined,
    'the fields are as Grafana wants them',
  );
  await page.locator('canvas').waitFor();
  const cellsOf = (frame) =>
    page
      .getByRole('row')
      .filter({ has: page.getByText(frame, { exact: true }) })
      .getByRole('cell')
      .allInnerTexts();
  await page.getByText('burn', { exact: true }).waitFor();
  mkdirSync(join(ROOT, 'out/screenshots'), { recursive: true });
  await page.screenshot({ path: join(ROOT, 'out/screenshots', picture) });
  return { rows, cellsOf };
}

test("Grafana's table of functions shows the samples that we recorded", async () => {
  const { cellsOf } = await render('', 'grafana.png');
  assert.equal(parseInt((await cellsOf('burn')).at(-1)), samplesIn('after', 'burn'));
});

test('a diff shows each side, and what is new', async () => {
  const { rows, cellsOf } = await render('?base=local/before/latest', 'grafana-diff.png');
  const step = rows.find(({ label }) => label === 'step');
  assert.deepEqual([step.value, step.valueRight], [0, samplesIn('after', 'step')]);
  const [baseline] = (await cellsOf('burn')).slice(-3).map(parseFloat);
  assert.ok(Math.abs(baseline - (100 * samplesIn('before', 'burn')) / rows[0].value) < 0.1, String(baseline));
});
