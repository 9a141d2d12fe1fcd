import type { Warning } from '../contract/summary.ts';

const MAX_PER_CODE = 100;

/** A capture's warnings: each once, and so many of a kind at most. */
export class WarningList {
  private readonly messages = new Map<string, Set<string>>();

  constructor(first: Warning[]) {
    first.forEach(this.add);
  }

  readonly add = ({ code, message }: Warning): void => {
    this.messages.set(code, (this.messages.get(code) ?? new Set<string>()).add(message));
  };

  list(): Warning[] {
    return [...this.messages].flatMap(([code, all]) => {
      const shown = [...all].slice(0, MAX_PER_CODE);
      if (all.size > shown.length) shown.push(`${all.size - shown.length} more of this kind are not listed.`);
      return shown.map((message) => ({ code, message }));
    });
  }
}
