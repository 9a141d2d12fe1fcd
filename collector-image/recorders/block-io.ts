/** `blockIO`: what the target submits to block devices, and when it completes. */
import { BLOCK } from '../../contract/recordings.ts';
import { BlockMatcher } from '../../trace/analyse/block/matcher.ts';
import { PerfFile } from '../../trace/read/perf-file.ts';
import type { Sample } from '../../trace/read/sample.ts';
import { readIfThere } from '../host/files.ts';
import { requireTracepoints } from '../host/tracefs.ts';
import { Perf } from '../perf/perf.ts';
import { anywhere, eventArguments, inTarget } from '../perf/tracepoints.ts';
import { hideCurrentTask, scrub, scrubbed } from '../privacy/scrub.ts';
import type { Recorder } from './recorder.ts';

function deviceNames(): Record<string, string> {
  const lines = (readIfThere('/proc/diskstats') ?? '').matchAll(/^ *(\d+) +(\d+) (\S+)/gm);
  return Object.fromEntries(Array.from(lines, ([, major, minor, name]) => [`${major}:${minor}`, name]));
}

/** Keeps the completions of the target's own requests, and returns the devices that they went to. */
async function keepOurs(submissions: Perf, completions: Perf): Promise<Set<string>> {
  const ours = new Set<number>();
  const devices = new Set<string>();
  const originNs = process.hrtime.bigint();
  const matcher = new BlockMatcher();
  await new PerfFile(submissions.path).read({ sample: (sample) => matcher.submit(sample, 0) }, { originNs });
  let seen = 0;
  const sample = (sample: Sample): void => {
    const request = matcher.complete(sample);
    if (request) devices.add(request.device);
    if (request) ours.add(seen);
    seen++;
  };
  await new PerfFile(completions.path).read({ sample }, { originNs });
  let completion = 0;
  await scrub(completions.path, {
    isMachineWide: true,
    sample(sample) {
      hideCurrentTask(sample);
      return ours.has(completion++);
    },
  });
  // They are all the target's, but not the slack between their fields.
  await scrub(submissions.path, { isMachineWide: false, sample: () => true });
  return devices;
}

export const blockIO: Recorder = {
  key: 'blockIO',
  isWanted: (spec) => spec.blockIO !== undefined,

  async arm(context) {
    await requireTracepoints([BLOCK.submit, BLOCK.complete], 'CONFIG_BLOCK and CONFIG_FTRACE');
    const perfs = await Perf.armAll([
      inTarget(context, BLOCK.submissionsFile, eventArguments([BLOCK.submit])),
      anywhere(context, BLOCK.completionsFile, BLOCK.complete),
    ]);
    const [submissions, completions] = perfs;
    return {
      async start() {
        await completions.start();
        await submissions.start();
      },
      ended: submissions.ended,
      async stop() {
        await Promise.all(perfs.map((perf) => perf.stop()));
        let devices = deviceNames();
        const files = await scrubbed(perfs, context, async () => {
          const used = await keepOurs(submissions, completions);
          devices = Object.fromEntries(Object.entries(devices).filter(([device]) => used.has(device)));
        });
        return files.length > 0 ? { files, blockIO: { devices } } : { files };
      },
    };
  },
};
