/** The viewer on what bpftrace printed. The expected figures are those of test/workloads/guest/traced.c. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { launchBrowser, openPage } from '../support/browser.js';
import { compile } from '../support/compile.js';
import { needs } from '../support/needs.js';
import { record } from '../support/session.js';

const SCRIPT = `tracepoint:syscalls:sys_enter_openat /$target && strncmp(str(args->filename), "/absent", 7) == 0/ {
  @files[str(args->filename)] = count();
  @turns = hist(@turn++);
  @stacks[comm, kstack] = count();
  printf("<img src=x> %s\\n", str(args->filename));
}`;

test(
  'maps are tables, charts and flame graphs, and lines stay text',
  needs('root', 'perf', 'gcc', 'bpftrace', 'chromium'),
  async (t) => {
    const { out } = await record({ bpftrace: { script: SCRIPT } }, [
      await compile('guest/traced.c'),
      'steadily',
      '16',
    ]);
    const browser = await launchBrowser();
    t.after(() => browser.close());
    const url = `${pathToFileURL(join(out, 'trace.html'))}#view=system&show=bpftrace`;
    const { page, problems } = await openPage(browser, url);
    const card = (name) => page.getByRole('region', { name, exact: true });

    assert.match(await card('@files').innerText(), /\/absent\/0\s+6\s+37\.5%/);
    assert.match(await card('@turns').innerText(), /4 to 7\s+4\s+8 to 15\s+8/);
    assert.match(await card('Printed lines').innerText(), /16 lines[^]*<img src=x> \/absent\/2/);
    await card('Printed lines').getByRole('link').first().click();
    await page
      .locator('[data-kind=output][data-slice="<img src=x> /absent/0"]')
      .first()
      .waitFor({ state: 'attached' });
    await page.goBack();
    await card('@stacks').getByRole('link').click();
    await page.getByText('16 samples').first().waitFor();
    assert.deepEqual(problems, []);
  },
);
