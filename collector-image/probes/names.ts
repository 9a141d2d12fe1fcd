/** Matching a row's pattern against the functions of a binary, and naming what it matched. */
import { distance } from 'fastest-levenshtein';
import { Lines } from '../host/pattern.ts';

export interface Named {
  raw: string;
  /** Demangled, with parameters. */
  name: string;
  exported: boolean;
}

const SUGGESTIONS = 3;
const LONGEST_COMPARED = 200;

/** GCC moves a function's unlikely paths into `NAME.cold`, which is jumped to and never called. */
const isColdPart = ({ raw }: Named): boolean => /\.cold(\.\d+)?$/.test(raw);

export class FunctionNames<Item extends Named> implements Disposable {
  readonly all: Item[];
  private readonly lines: Lines;
  private readonly owners: Item[] = [];

  constructor(functions: Item[]) {
    this.all = functions.filter((each) => !isColdPart(each));
    const lines: string[] = [];
    for (const each of this.all) {
      for (const line of new Set([each.name, each.raw])) {
        lines.push(line);
        this.owners.push(each);
      }
    }
    this.lines = new Lines(lines);
  }

  /** An empty pattern means the exported functions. */
  async matching(pattern: string): Promise<Item[]> {
    if (pattern === '') return this.all.filter(({ exported }) => exported);
    return [...new Set((await this.lines.matching(pattern)).map((index) => this.owners[index]))];
  }

  [Symbol.dispose](): void {
    this.lines[Symbol.dispose]();
  }
}

/** The names that look most like what a pattern spells out. */
export function nearest(pattern: string, names: string[]): string[] {
  const spelled = pattern.replace(/\\[bBsSwW<>]|\[[^\]]*\]+|\.[*+]/g, ' ').split(/[^\w:.]+/);
  const wanted = spelled
    .reduce((longest, word) => (word.length > longest.length ? word : longest))
    .slice(0, LONGEST_COMPARED)
    .toLowerCase();
  const scored = [...new Set(names)].map((name) => {
    // Patterns leave out parameters and outer namespaces, so those do not count against a name.
    const bare = name.split('(')[0].slice(-LONGEST_COMPARED).toLowerCase();
    const tail = bare.split('::').slice(-wanted.split('::').length).join('::');
    const edits = distance(wanted, tail);
    return { name, edits: tail.includes(wanted) ? edits / LONGEST_COMPARED : edits };
  });
  return scored
    .sort((a, b) => a.edits - b.edits || a.name.length - b.name.length)
    .slice(0, SUGGESTIONS)
    .map(({ name }) => name);
}

export interface Labelled {
  name: string;
  /** Without parameters. */
  shortName: string;
  binary: string;
  /** The row's name, and whether this is the only function that the row matched. */
  given: string;
  isOnlyMatch: boolean;
}

/** For each function the plainest label that no other has. */
export function labelsOf(functions: Labelled[]): string[] {
  const choices = functions.map(({ name, shortName, binary, given, isOnlyMatch }, index) => {
    const prefix = given === '' || given === shortName ? '' : `${given}:`;
    const file = binary.slice(binary.lastIndexOf('/') + 1);
    const first = given !== '' && isOnlyMatch ? given : prefix + shortName;
    return [
      first,
      prefix + shortName,
      prefix + name,
      `${prefix}${name} (${file})`,
      `${prefix}${name} #${index + 1}`,
    ];
  });
  let labels = choices.map(([first]) => first);
  for (let level = 1; level < 5; level++) {
    const uses = Map.groupBy(labels, (label) => label);
    labels = labels.map((label, index) => (uses.get(label)?.length === 1 ? label : choices[index][level]));
  }
  return labels;
}
