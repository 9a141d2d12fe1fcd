import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { writeFlameGraph } from '../../trace/export/flame-graph.ts';
import { needs, which } from '../support/needs.js';
import { traceOf } from '../support/perf-data.js';
import { FLEETPROF, run, scratch } from '../support/run.js';

const HOSTILE = ']]></script><script>window.hacked=1</script>&"\'\x01';

test('the flame graph SVG in Chromium', needs('chromium'), async (t) => {
  const browser = await chromium.launch({ executablePath: which('chromium') });
  t.after(() => browser.close());
  const errors = [];
  async function open(rows, options) {
    const file = join(scratch(), 'flamegraph.svg');
    await writeFlameGraph(traceOf(rows), file);
    return show(file, options);
  }
  async function show(file, options) {
    const page = await browser.newPage({ viewport: { width: 1024, height: 600 }, ...options });
    page.on('pageerror', (error) => errors.push(error));
    await page.goto(pathToFileURL(file).href);
    const box = (name) => page.locator(`#boxes g:has(> title:text-matches("^${name} ")) rect`);
    return { page, box, widthOf: async (name) => Number(await box(name).getAttribute('width')) };
  }
  const rows = [
    ['app', ['main', 'parse', 'read_k'], 10, 5000e6],
    ['app', ['main', 'render', 'script_j'], 10, 2499e6],
    ['app', ['main', 'render', 'tiny'], 1, 1e6],
    [HOSTILE, [HOSTILE], 10, 2500e6],
  ];

  await t.test('weighs by period, zooms, and searches', async () => {
    const { page, box, widthOf } = await open(rows);
    assert.ok(Math.abs((await widthOf('parse')) - 500) < 1);
    const fillOf = (name) => box(name).evaluate((rect) => getComputedStyle(rect).fill);
    assert.equal(new Set(await Promise.all(['main', 'read_k', 'script_j'].map(fillOf))).size, 3);

    assert.equal(await box('tiny').count(), 0);
    await box('render').click();
    assert.ok(Math.abs((await widthOf('render')) - 1000) < 1);
    assert.deepEqual([await box('tiny').count(), await box('parse').count()], [1, 0]);
    await page.locator('#reset').click();
    assert.equal(await box('parse').count(), 1);

    await page.keyboard.press('/');
    await page.keyboard.type('parse|READ');
    assert.equal(await page.locator('#matched').textContent(), '50.0% matched');
    assert.equal(await page.locator('.match').count(), 2);
    assert.equal(await page.evaluate(() => window.hacked), undefined);
    assert.equal(await page.locator('#boxes title', { hasText: 'window.hacked=1' }).count(), 2);
  });

  await t.test(
    'zooms and searches as `convert` writes it, whose script has been through the bundler',
    async () => {
      const out = scratch();
      await run(FLEETPROF, ['convert', '-', '--only', 'flamegraph', '--out', out], {
        input: 'app;parse 1\napp;render 3\n',
      });
      const { page, box, widthOf } = await show(join(out, 'flamegraph.svg'));
      await box('render').click();
      assert.ok(Math.abs((await widthOf('render')) - 1000) < 1);
      await page.locator('#search').fill('parse');
      assert.equal(await page.locator('#matched').textContent(), '25.0% matched');
    },
  );

  await t.test('is a whole picture without its script', async () => {
    const { page, widthOf } = await open(rows, { javaScriptEnabled: false });
    assert.ok(Math.abs((await widthOf('parse')) / (await widthOf('all')) - 0.5) < 0.01);
    assert.equal(await page.locator('#heading').textContent(), 'Flame graph: cpu-clock');
  });

  await t.test('says so when there are no samples', async () => {
    const { page } = await open([]);
    assert.equal(await page.locator('text', { hasText: 'No samples were recorded' }).count(), 1);
  });
  assert.deepEqual(errors, []);
});
