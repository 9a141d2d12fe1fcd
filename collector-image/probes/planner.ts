/** From rows to a plan. A row that cannot be probed gets a warning, and the others go on. */
import { Failure } from '../../contract/errors.ts';
import type { Warning } from '../../contract/summary.ts';
import { demangle } from '../../trace/symbols/demangle.ts';
import { scopeOf } from '../perf/perf.ts';
import type { RecorderContext } from '../recorders/recorder.ts';
import { describeContainer } from '../targets/target.ts';
import { kernelSites } from './kernel.ts';
import { type Match, Matcher, type UserMatch } from './matcher.ts';
import { labelsOf } from './names.ts';
import type { PlannedSite, ProbeGroup, ProbePlan } from './plan.ts';
import type { Row } from './rows.ts';
import type { FunctionSites } from './user-binary.ts';

export const MAX_FUNCTIONS = 5000;

/** A function to probe, wherever it runs. Aliases are one function, under the plainest name that was matched. */
interface Chosen {
  row: Row;
  isOnlyMatch: boolean;
  /** One for each container that runs it. */
  matches: Match[];
}

const binaryOf = (match: Match): string => (match.kind === 'user' ? match.file.path : match.module);

/** `write` before `__libc_write`. */
function plainestFirst({ function: a }: Match, { function: b }: Match): number {
  const underscores = (name: string): number => name.search(/[^_]/);
  return (
    Number(b.exported) - Number(a.exported) ||
    underscores(a.name) - underscores(b.name) ||
    a.name.length - b.name.length
  );
}

async function choose(rows: Row[], context: RecorderContext): Promise<Chosen[]> {
  const matcher = new Matcher(context);
  const binaryIds = new Map<unknown, number>();
  const identityOf = (match: Match): string => {
    const binary = match.kind === 'user' ? match.file.binary : 'kernel';
    if (!binaryIds.has(binary)) binaryIds.set(binary, binaryIds.size);
    return `${binaryIds.get(binary)} ${match.function.address}`;
  };

  const most = Math.min(MAX_FUNCTIONS, context.maxFunctions ?? Infinity);
  const source = most < MAX_FUNCTIONS ? " (the chart's ceilings.probes)" : '';
  const chosen = new Map<string, Chosen>();
  for (const row of rows) {
    try {
      const functions = Map.groupBy(await matcher.match(row), identityOf);
      const fresh = [...functions.keys()].filter((identity) => !chosen.has(identity)).length;
      if (chosen.size + fresh > most) {
        const message = `it matches ${functions.size} functions, and a session probes at most ${most}${source}: narrow the pattern`;
        throw new Failure('TooManyProbes', message);
      }
      const isOnlyMatch = new Set([...functions.values()].map(([first]) => first.function.name)).size === 1;
      for (const [identity, matches] of functions) {
        const known = chosen.get(identity);
        if (known) known.matches.push(...matches);
        else chosen.set(identity, { row, isOnlyMatch, matches: matches.sort(plainestFirst) });
      }
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      context.warn({ code: error.code, message: `${row.where}: ${error.message}` });
    }
  }
  return [...chosen.values()];
}

async function decodeAll(chosen: Chosen[]): Promise<Map<Match, FunctionSites>> {
  const firsts = chosen.map(({ matches }) => matches[0]).filter((match) => match.kind === 'user');
  const decoded = new Map<Match, FunctionSites>();
  for (const [binary, matches] of Map.groupBy(firsts, ({ file }) => file.binary)) {
    const sites = await binary.sitesOf(matches.map((match) => match.function));
    matches.forEach((match, index) => decoded.set(match, sites[index]));
  }
  return decoded;
}

function caveatOf(
  { row, matches }: Chosen,
  { sites, uncertainty, mayMissCalls }: FunctionSites,
): Warning | undefined {
  const subject = `${row.where}: ${matches[0].function.name}`;
  if (sites.length === 0)
    return { code: 'ProbeRefused', message: `${subject} is not probed: ${uncertainty}` };
  if (uncertainty !== undefined) {
    return {
      code: 'ProbeEntryOnly',
      message: `${subject} is probed at its entry only, so it is counted and not timed: ${uncertainty}`,
    };
  }
  const message = `${subject} is an IFUNC that may pick code which cannot be probed, such as the vDSO's. Its calls are then not seen`;
  return mayMissCalls ? { code: 'ProbeMayMissCalls', message } : undefined;
}

class Groups {
  readonly byKey = new Map<string, ProbeGroup>();
  private readonly context: RecorderContext;

  constructor(context: RecorderContext) {
    this.context = context;
  }

  addKernel(index: number, sites: PlannedSite[]): void {
    const scope = scopeOf(this.context.target);
    this.group('kernel', { payer: 'the kernel', isKernel: true, scope }).functions.push({ index, sites });
  }

  /** Each container has events of its own, opened on its own processes, so no call is seen twice. */
  addUser(index: number, matches: UserMatch[], { sites }: FunctionSites): void {
    for (const [container, some] of Map.groupBy(matches, (match) => match.container)) {
      const scope = [...new Set([...new Set(some.map(({ pids }) => pids))].flat())].sort((a, b) => a - b);
      const payer = describeContainer(container.info);
      this.group(scope.join(), { payer, isKernel: false, scope }).functions.push({
        index,
        sites: sites.map(({ offset, ...site }) => ({
          ...site,
          location: `${some[0].file.probePath}:0x${offset.toString(16)}`,
        })),
      });
    }
  }

  private group(key: string, fields: Omit<ProbeGroup, 'functions'>): ProbeGroup {
    const group = this.byKey.get(key) ?? { ...fields, functions: [] };
    this.byKey.set(key, group);
    return group;
  }
}

export async function planProbes(rows: Row[], context: RecorderContext): Promise<ProbePlan> {
  const all = await choose(rows, context);
  const decoded = await decodeAll(all);
  const groups = new Groups(context);
  const probed: (Chosen & { entryOnly?: boolean })[] = [];
  for (const chosen of all) {
    const [first] = chosen.matches;
    if (first.kind === 'kernel') {
      groups.addKernel(probed.push(chosen) - 1, kernelSites(first.function));
      continue;
    }
    const sites = decoded.get(first) as FunctionSites;
    const caveat = caveatOf(chosen, sites);
    if (caveat) context.warn(caveat);
    if (sites.sites.length === 0) continue;
    const index = probed.push({ ...chosen, entryOnly: sites.uncertainty !== undefined || undefined }) - 1;
    groups.addUser(index, chosen.matches as UserMatch[], sites);
  }

  const shortNames = demangle(
    probed.map(({ matches }) => matches[0].function.raw),
    'short',
  );
  const named = probed.map(({ row, isOnlyMatch, matches: [first] }, index) => {
    return {
      name: first.function.name,
      shortName: shortNames[index],
      binary: binaryOf(first),
      given: row.name,
      isOnlyMatch,
    };
  });
  const labels = labelsOf(named);
  return {
    functions: named.map(({ name, binary }, index) => ({
      name,
      probe: labels[index],
      binary,
      entryOnly: probed[index].entryOnly,
    })),
    groups: [...groups.byKey.values()],
  };
}
