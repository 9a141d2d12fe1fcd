/** `fleetprof run`: the collector's capture and the worker's conversion in one process, with a folder for a bucket. */
import { cpSync, mkdirSync, mkdtempSync, readlinkSync, renameSync, rmSync, existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { capture } from '../../collector-image/capture.ts';
import { requireRoot } from '../../collector-image/host/privileges.ts';
import { sweep } from '../../collector-image/probes/sweep.ts';
import type { CaptureRequest, CaptureTarget } from '../../collector-image/request.ts';
import { UsageError } from '../../contract/errors.ts';
import { SYMBOLS, rawFolder } from '../../contract/layout.ts';
import type { Target } from '../../contract/spec/target.ts';
import { analyseCapture } from '../../trace/analyse/capture.ts';
import { dropStackCopies } from '../../trace/analyse/stack-copies.ts';
import { writeResult } from '../../trace/result/write.ts';
import { loadViewer } from '../viewer/bundle.ts';
import { readManifest } from './manifest.ts';
import { printReport } from './report.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

function targetOf({ process, wholeNode }: Target, argv: string[]): CaptureTarget {
  if (argv.length > 0) return { kind: 'command', argv };
  if (wholeNode) return { kind: 'node', containers: [], process };
  if (process !== undefined) return { kind: 'processes', process };
  throw new UsageError(
    'spec.target: on one host, set target.process or target.wholeNode, or give a command after --',
  );
}

/** The first signal ends the recording and keeps it. */
async function captureUntilSignal(request: CaptureRequest): Promise<void> {
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  for (const signal of SIGNALS) process.on(signal, abort);
  try {
    await capture(request, {
      stop: stop.signal,
      armed: () => Promise.resolve(Date.now()),
      started: () =>
        console.error(`Recording for up to ${request.spec.duration}; Ctrl-C ends it early and keeps it.`),
    });
  } finally {
    for (const signal of SIGNALS) process.off(signal, abort);
  }
}

/** An earlier result in `out` is replaced only once there is a new recording. */
async function captureInto(out: string, request: Omit<CaptureRequest, 'folder'>): Promise<void> {
  mkdirSync(out, { recursive: true });
  const folder = mkdtempSync(join(out, '.recording-'));
  try {
    await captureUntilSignal({ ...request, folder });
    const raw = join(out, rawFolder(request.node));
    rmSync(raw, { recursive: true, force: true });
    mkdirSync(dirname(raw), { recursive: true });
    renameSync(join(folder, rawFolder(request.node)), raw);
    if (existsSync(join(folder, SYMBOLS)))
      cpSync(join(folder, SYMBOLS), join(out, SYMBOLS), { recursive: true });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export async function run(file: string, out: string, argv: string[]): Promise<void> {
  const spec = readManifest(file);
  const target = targetOf(spec.target, argv);
  requireRoot();
  const node = hostname().replace(/[^\w.-]/g, '-');
  // A pid tells whether a probe's maker lives only within its PID namespace.
  const owner = `run ${readlinkSync('/proc/self/ns/pid')}`;
  await sweep(owner, { mount: false });
  await captureInto(out, { node, target, spec, trusted: true, owner });

  const [raw, symbols] = [join(out, rawFolder(node)), join(out, SYMBOLS)];
  const trace = await analyseCapture(raw, symbols);
  await dropStackCopies(raw, symbols);
  printReport(await writeResult(trace, out, await loadViewer()), out);
}
