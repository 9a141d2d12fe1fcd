import type { Warning } from '../../../contract/summary.ts';
import type { Tally } from '../tally.ts';

const MAX_MESSAGES_PER_CODE = 20;
const MAX_NODES_NAMED = 3;

interface Nodes {
  count: number;
  named: string[];
}

/** Says once what many nodes say alike, so that the list does not grow with the fleet. */
export function tallyWarnings(): Tally {
  const byCode = new Map<string, { messages: Map<string, Nodes>; more: number }>();
  let traces = 0;

  function describe(code: string, message: string, { count, named }: Nodes): Warning {
    if (traces === 1) return { code, message };
    if (count === 1) return { code, message, node: named[0] };
    const names = named.join(', ') + (count > named.length ? ` and ${count - named.length} more` : '');
    return { code, message: `${message} (on ${count === traces ? `all ${count} nodes` : names})` };
  }

  return {
    add(trace) {
      traces++;
      for (const { code, message, node = trace.node } of trace.warnings) {
        const group = byCode.get(code) ?? { messages: new Map<string, Nodes>(), more: 0 };
        byCode.set(code, group);
        if (!group.messages.has(message) && group.messages.size < MAX_MESSAGES_PER_CODE) {
          group.messages.set(message, { count: 0, named: [] });
        }
        const nodes = group.messages.get(message);
        if (!nodes) group.more++;
        else if (++nodes.count <= MAX_NODES_NAMED) nodes.named.push(node);
      }
    },
    finish() {
      const warnings: Warning[] = [];
      for (const [code, { messages, more }] of byCode) {
        for (const [message, nodes] of messages) warnings.push(describe(code, message, nodes));
        if (more > 0) warnings.push({ code, message: `${more} more warnings of this kind are not listed.` });
      }
      return { warnings };
    },
  };
}
