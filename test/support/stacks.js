import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The folded stacks of a result, one for each sample, thread name first. */
export function foldedStacks(out) {
  const lines = readFileSync(join(out, 'stacks.folded'), 'utf8').matchAll(/^(.*) (\d+)$/gm);
  return [...lines].flatMap(([, stack, count]) => Array(Number(count)).fill(stack));
}

export const matching = (stacks, pattern) => stacks.filter((stack) => pattern.test(stack));

export function assertShare(stacks, pattern, share) {
  assert.ok(stacks.length >= 5, `only ${stacks.length} stacks to match with ${pattern}`);
  const others = stacks.filter((stack) => !pattern.test(stack));
  const examples = [...new Set(others)].slice(0, 8).join('\n');
  assert.ok(
    others.length <= (1 - share) * stacks.length,
    `${others.length} of ${stacks.length} are not ${pattern}:\n${examples}`,
  );
}
