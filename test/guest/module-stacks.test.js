import { test } from 'node:test';
import { record } from '../support/session.js';
import { assertShare, foldedStacks, matching } from '../support/stacks.js';
import { guestProgram, inGuest, loadModule } from './guest.js';

test("a module's functions are named in samples", inGuest, async () => {
  await loadModule('loop');
  const { out } = await record({}, [guestProgram('kernel-calls'), 'loop', '1000000']);
  assertShare(
    matching(foldedStacks(out), /loop_control_ioctl/),
    /;main;.*;__x64_sys_ioctl(_\[k\])?;loop_control_ioctl/,
    0.9,
  );
});
