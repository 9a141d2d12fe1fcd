import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, readdirSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { FLEETPROF, attempt, run, scratch, start, until } from '../support/run.js';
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

test('the results name the function that fails the execve of a malformed ELF file', inGuest, async () => {
  // e_phentsize, which load_elf_phdrs checks.
  const file = join(scratch(), 'malformed');
  writeFileSync(file, readFileSync(TRACED).fill(7, 54, 55), { mode: 0o755 });
  const probes = [{ binary: TRACED, symbol: '^launch$' }];
  const { summary, stdout, finding, functions } = await record({ ...tracerOf('ftrace'), probes }, [
    TRACED,
    'exec',
    file,
  ]);

  assert.match(stdout, /^8$/m);
  assert.match(
    finding('KernelError').message,
    /^bprm_execve returned -8 ENOEXEC once\..* load_elf_binary \(after calling load_elf_phdrs\)\.$/,
  );
  const callersOf = (name) => functions[name].callers.map((edge) => summary.functions[edge.function].name);
  assert.deepEqual(callersOf('bprm_execve'), ['launch']);
  assert.deepEqual(callersOf('load_elf_phdrs'), ['load_elf_binary']);
});

test(
  "the target's calls agree with trace-cmd report, and another user's tracing goes on",
  inGuest,
  async (t) => {
    const bystander = start(TRACED, ['steadily', '100000']);
    mkdirSync(`${TRACEFS}/instances/theirs`);
    t.after(
      () => (bystander.child.kill(), rmdirSync(`${TRACEFS}/instances/theirs`), put('trace_clock', 'local')),
    );
    put('instances/theirs/events/sched/sched_process_exec/enable', '1');
    put('trace_clock', 'global');
    const before = state();

    const { summary, out, functions } = await record(OPENS, ['sh', '-c', `${TRACED} open 3000; :`]);
    assert.deepEqual(state(), before);
    assert.match(read('instances/theirs/trace'), /filename=\S+traced/);
    assert.deepEqual([summary.lost, summary.warnings], [0, []]);
    const { calls } = summary.ftrace.errors.find(({ errno }) => errno === 2);
    // The loader looks for a few files too.
    assert.ok(calls >= 3000 && calls < 3010, String(calls));

    const data = join(out, 'raw', summary.nodes[0].name, 'trace.dat');
    const report = await run('trace-cmd', ['report', '-i', data]);
    assert.ok(!report.includes(`-${bystander.pid} `));
    for (const name of ['do_sys_openat2', 'do_filp_open', 'path_openat']) {
      const entries = report.match(new RegExp(`funcgraph_entry:.*\\| +${name}\\(\\)`, 'g'));
      assert.deepEqual([functions[name].calls, functions[name].unfinished], [entries.length, 0], name);
    }
    assert.equal(functions.link_path_walk, undefined, 'it lies at the fourth level');

    const [{ startNs, tid }] = functions.do_sys_openat2.slowest;
    const { startMonotonicNs } = JSON.parse(readFileSync(join(data, '../manifest.json')));
    const seconds = String(BigInt(startMonotonicNs) + BigInt(startNs)).replace(/\d{9}$/, '.$&');
    const exact = await run('trace-cmd', ['report', '-t', '-i', data]);
    assert.match(exact, new RegExp(`-${tid} .* ${seconds}: funcgraph_entry:.* do_sys_openat2`));
  },
);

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
        const { warnings } = await record({ ...OPENS, ftrace: { functions: ['vfs_fsync', 'vfs_raed'] } }, [
          'true',
        ]);
        assert.match(warnings('ProbeMatchedNothing')[0], /vfs_raed .*nearest are vfs_read/);
      }
      await until('the lease to go', () => readdirSync(`${TRACEFS}/instances`).length === 0);
      assert.deepEqual(state(), before);
    }
  },
);
