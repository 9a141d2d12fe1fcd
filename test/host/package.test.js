/** fleetprof as users install it: outside the checkout, with the machine's own Node and npm. */
import assert from 'node:assert/strict';
import { readdirSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'node:test';
import { compile } from '../support/compile.js';
import { needs } from '../support/needs.js';
import { ROOT, readJson, run, scratch } from '../support/run.js';
import { writeManifest } from '../support/session.js';

const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes('node_modules'))
  .join(delimiter);
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('npm_'))),
  PATH,
};
const npm = (cwd, ...args) =>
  run('npm', [...args, '--prefer-offline', '--no-audit', '--no-fund'], { cwd, env });

/** The last commit, so that packing does not rebuild dist/ under other tests. */
async function clone() {
  const folder = scratch();
  await run('git', ['clone', '--quiet', ROOT, folder]);
  return folder;
}

async function assertWorks(bin) {
  const [out, manifest] = [
    scratch(),
    writeManifest({ probes: [{ binary: 'calls', symbol: '^outer$' }, { set: 'pthread' }] }),
  ];
  await run(join(bin, 'fleetprof'), ['run', manifest, '--out', out, '--', await compile('calls.c'), '10'], {
    cwd: out,
    env,
  });
  assert.equal(readJson(out, 'summary.json').functions.find(({ name }) => name === 'outer').calls, 10);
  assert.ok(readdirSync(out).includes('trace.html'));
  assert.match(
    await run(join(bin, 'kubectl-fleetprof'), ['record', 'deploy/shop', '--dry-run'], { env }),
    /workload: deployment\/shop/,
  );
}

const INSTALLING = needs('root', 'perf', 'gcc', 'git', 'npm', join(ROOT, '.git'));

test('installed globally from npm pack', INSTALLING, async () => {
  const [source, prefix] = [await clone(), scratch()];
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  const archive = (await npm(source, 'pack', '--silent')).trim().split('\n').at(-1);
  await npm(prefix, 'install', '--global', '--prefix', prefix, join(source, archive));
  await assertWorks(join(prefix, 'bin'));
});

test('installed in a project from a git URL', INSTALLING, async () => {
  const project = scratch();
  await npm(project, 'install', '--prefix', project, `git+file://${await clone()}`);
  await assertWorks(join(project, 'node_modules/.bin'));
});
