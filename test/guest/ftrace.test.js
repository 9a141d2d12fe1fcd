import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, readdirSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { readIfThere } from '../../collector-image/host/files.ts';
import { FLEETPROF, attempt, readJson, run, scratch, start, until } from '../support/run.js';
import { record, startSession, writeManifest } from '../support/session.js';
import { tracerOf } from '../support/tracers.js';
import { guestProgram, inGuest } from './guest.js';

const TRACED = guestProgram('traced');
const TRACEFS = '/sys/kernel/tracing';
const SETTINGS = [
  ...['current_tracer', 'tracing_on', 'trace_clock', 'set_graph_function', 'max_graph_depth'],
  ...['set_ftrace_pid', 'set_event_pid', 'set_event', 'kprobe_events', 'trace_options'],
];
const OPENS = { cpu: { enabled: false }, ftrace: { functions: ['do_sys_openat2'], depth: 3 } };

const read = (file) => readFileSync(join(TRACEFS, file), 'utf8');
const put = (file, value) => writeFileSync(join(TRACEFS, file), value);
const state = () => [...SETTINGS.map(read), ...readdirSync(`${TRACEFS}/instances`)];

before(() => inGuest.skip || attempt('mount', ['-t', 'tracefs', 'tracefs', TRACEFS]));

// Switching the tracer on and off takes half a minute under emulation, so one recording serves these.
test('a recording beside another user of ftrace', inGuest, async (t) => {
  const bystander = start(TRACED, ['steadily', '100000']);
  mkdirSync(`${TRACEFS}/instances/theirs`);
  t.after(
    () => (bystander.child.kill(), rmdirSync(`${TRACEFS}/instances/theirs`), put('trace_clock', 'local')),
  );
  put('instances/theirs/events/sched/sched_process_exec/enable', '1');
  put('trace_clock', 'global');
  const before = state();
  // e_phentsize, which load_elf_phdrs checks.
  const malformed = join(scratch(), 'malformed');
  writeFileSync(malformed, readFileSync(TRACED).fill(7, 54, 55), { mode: 0o755 });

  const spec = { ...tracerOf('ftrace'), probes: [{ binary: TRACED, symbol: '^launch$' }] };
  spec.ftrace.functions.push('do_sys_openat2', 'vfs_raed');
  const script = `${TRACED} open 1000; ${TRACED} exec ${malformed}`;
  const { summary, out, stdout, functions } = await record(spec, ['sh', '-c', script]);

  await t.test('leaves their tracing and the settings as they were', () => {
    assert.deepEqual(state(), before);
    assert.match(read('instances/theirs/trace'), /filename=\S+traced/);
  });

  await t.test('names the function that fails the execve of a malformed ELF file', () => {
    assert.match(stdout, /^8$/m);
    assert.match(
      summary.findings.find(({ message }) => message.includes('ENOEXEC')).message,
      /^bprm_execve returned -8 ENOEXEC once\..* load_elf_binary \(after calling load_elf_phdrs\)\.$/,
    );
  });

  await t.test('nests kernel calls under the probed call', () => {
    const callersOf = (name) => functions[name].callers.map((edge) => summary.functions[edge.function].name);
    assert.deepEqual(callersOf('bprm_execve'), ['launch']);
    assert.deepEqual(callersOf('load_elf_phdrs'), ['load_elf_binary']);
  });

  await t.test("counts the target's calls alone, and names a misspelt function", () => {
    const { calls } = summary.ftrace.errors.find((each) => each.function === 'do_sys_openat2');
    // The loader looks for a few files too.
    assert.ok(calls >= 1000 && calls < 1010, String(calls));
    assert.match(
      summary.warnings.map(({ message }) => message).join('\n'),
      /^ftrace: .*vfs_raed .*are vfs_read.*$/,
    );
  });

  await t.test('agrees with trace-cmd report', async () => {
    const raw = join(out, 'raw', summary.nodes[0].name);
    const report = await run('trace-cmd', ['report', '-t', '-i', join(raw, 'trace.dat')]);
    assert.ok(!report.includes(`-${bystander.pid} `));
    for (const name of ['do_sys_openat2', 'do_filp_open', 'path_openat']) {
      const entries = report.match(new RegExp(`\\| +${name}\\(\\)`, 'g'));
      assert.deepEqual([functions[name].calls, functions[name].unfinished], [entries.length, 0], name);
    }
    const [{ startNs, tid }] = functions.do_sys_openat2.slowest;
    const originNs = BigInt(readJson(raw, 'manifest.json').startMonotonicNs);
    const seconds = String(originNs + BigInt(startNs)).replace(/\d{9}$/, '.$&');
    assert.match(report, new RegExp(`-${tid} .* ${seconds}: funcgraph_entry:.* do_sys_openat2`));
  });
});

test("it does not take over somebody's function_graph", inGuest, async (t) => {
  put('set_graph_function', 'vfs_fsync');
  t.after(() => put('set_graph_function', ''));
  const before = state();
  const { code, stderr } = await attempt(FLEETPROF, [
    'run',
    writeManifest(OPENS),
    '--out',
    scratch(),
    '--',
    'true',
  ]);
  assert.deepEqual([code, /somebody has set \S+set_graph_function/.test(stderr)], [1, true], stderr);
  assert.deepEqual(state(), before);
});

test(
  'the kernel is put back when fleetprof is killed, and by the next run when its reader is too',
  inGuest,
  async () => {
    const before = state();
    for (const withReader of [false, true]) {
      const session = startSession(OPENS, [TRACED, 'steadily', '50']);
      await session.recording();
      const reader = Number(/_(\d+)_/.exec(readdirSync(`${TRACEFS}/instances`)[0])[1]);
      session.running.child.kill('SIGKILL');
      if (withReader) process.kill(reader, 'SIGKILL');
      await session.running.done;
      if (withReader) {
        assert.notDeepEqual(state(), before);
        await until(
          'the reader to die',
          () => !/^\d+ \(.*\) [^Z]/.test(readIfThere(`/proc/${reader}/stat`) ?? ''),
        );
        await record({}, ['true']);
      }
      await until('the lease to go', () => readdirSync(`${TRACEFS}/instances`).length === 0, 180_000);
      assert.deepEqual(state(), before);
    }
  },
);
