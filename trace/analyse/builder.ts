/** The trace of one node while its analysers fill it. */
import type { ContainerInfo, ProcessInfo } from '../../contract/manifest.ts';
import type { EventSummary, Warning } from '../../contract/summary.ts';
import type { Frame, SampleSet, SliceSet, StackTable, Thread, ThreadIndex, Trace } from '../model.ts';
import type { NodeFacts } from '../node-facts.ts';
import type { PerfEvent } from '../read/event.ts';
import { PerfFile, type ReadTotals } from '../read/perf-file.ts';
import type { SymbolSource } from '../symbols/source.ts';
import { addEventCount } from './event-counts.ts';
import { Interner } from './interner.ts';
import { keptWarnings } from './kept-warnings.ts';
import { Recording, type TaskChange } from './recording.ts';
import { StackTree } from './stack-tree.ts';

/** What is known of a node before its recordings are read. */
export interface NodeInfo {
  name: string;
  /** As `uname -m` prints it. */
  machine: string;
  containers: ContainerInfo[];
  processes: ProcessInfo[];
  /** How many files will be read. */
  recordings: number;
}

const keyOf = ({ name, binary, kind }: Frame): string => `${kind}\0${binary}\0${name}`;

export class TraceBuilder {
  readonly node: NodeInfo;
  readonly symbols: SymbolSource;
  /** Time zero on the recordings' clock. When nobody sets it, the first recording does. */
  originNs: bigint | undefined;
  startEpochMs: number | undefined;
  durationNs = 0;
  readonly samples: SampleSet[] = [];
  readonly slices: SliceSet[] = [];
  readonly facts: NodeFacts = {};
  /** Its frames are ids from `symbols` or from `frame()`. */
  readonly stacks = new StackTree();
  /** Those of the first recording, in order of time. */
  taskChanges: TaskChange[] | undefined;

  readonly #threads = new Interner<Thread>();
  readonly #ownFrames = new Interner<Frame>();
  readonly #warnings = new Interner<Warning>();
  readonly #events = new Map<string, EventSummary>();
  #lost = 0;
  #throttles = 0;

  constructor(node: NodeInfo, symbols: SymbolSource) {
    this.node = node;
    this.symbols = symbols;
  }

  get threads(): Thread[] {
    return this.#threads.values;
  }

  open(path: string): Recording {
    const file = new PerfFile(path);
    for (const warning of keptWarnings(file)) this.warn(warning);
    return new Recording(file, this);
  }

  thread(task: Pick<Thread, 'pid' | 'tid' | 'process' | 'name'>, container?: number): ThreadIndex {
    const key = [task.pid, task.tid, container, task.process, task.name].join('\0');
    const names = container === undefined ? undefined : this.node.containers[container];
    return this.#threads.indexOf(key, { node: this.node.name, ...names, ...task });
  }

  /** An id for a frame that has no address. These are negative, to keep them apart from those of `symbols`. */
  frame(frame: Frame): number {
    return ~this.#ownFrames.indexOf(keyOf(frame), frame);
  }

  warn(warning: Warning): void {
    this.#warnings.indexOf(`${warning.code}\0${warning.message}`, warning);
  }

  addTotals(events: PerfEvent[], totals: ReadTotals): void {
    this.originNs ??= totals.originNs;
    this.#lost += totals.lost;
    this.#throttles += totals.throttles;
    for (const warning of totals.warnings) this.warn(warning);
    for (const { name, samples, weight, unit, isDummy } of events) {
      if (samples > 0 || !isDummy) addEventCount(this.#events, { name, samples, weight, unit });
    }
  }

  /** An event that no perf.data file has. */
  addEvent(event: EventSummary, lost = 0): void {
    addEventCount(this.#events, event);
    this.#lost += lost;
  }

  finish(): Trace {
    const { frames, stacks } = this.#nameStacks();
    for (const warning of this.symbols.warnings()) this.warn(warning);
    if (this.#lost > 0) {
      this.warn({
        code: 'EventsLost',
        message: `The kernel dropped ${this.#lost} records that it could not hand over in time, so counts are too low. Lower the frequency, or probe fewer or less busy functions.`,
      });
    }
    if (this.#throttles > 0) {
      this.warn({
        code: 'SamplingThrottled',
        message: `The kernel paused sampling ${this.#throttles} times to limit its cost, so busy periods have too few samples. Lower the frequency, or raise kernel.perf_event_max_sample_rate.`,
      });
    }
    return {
      node: this.node.name,
      startEpochMs: this.startEpochMs,
      durationNs: this.durationNs,
      threads: this.threads,
      frames,
      stacks,
      samples: this.samples,
      slices: this.slices,
      ...(Object.keys(this.facts).length > 0 && { facts: this.facts }),
      events: [...this.#events.values()],
      lost: this.#lost,
      warnings: this.#warnings.values,
    };
  }

  /** Names are known only now. Where two ids turn out to be one function, their stacks become one too. */
  #nameStacks(): { frames: Frame[]; stacks: StackTable } {
    const frames = new Interner<Frame>();
    const indexOf = (frame: Frame): number => frames.indexOf(keyOf(frame), frame);
    const named = this.symbols.frames().map(indexOf);
    const own = this.#ownFrames.values.map(indexOf);
    const { parent, frame: ids } = this.stacks.finish();
    const frame = ids.map((id) => (id < 0 ? own[~id] : named[id]));
    if (frames.values.length === named.length + own.length) {
      return { frames: frames.values, stacks: { parent, frame } };
    }

    const merged = new StackTree(parent.length);
    const renumbered = new Int32Array(parent.length);
    const renumber = (stack: number): number => (stack < 0 ? stack : renumbered[stack]);
    for (let stack = 0; stack < parent.length; stack++) {
      renumbered[stack] = merged.child(renumber(parent[stack]), frame[stack]);
    }
    for (const { stack } of this.samples) {
      for (let row = 0; row < stack.length; row++) stack[row] = renumber(stack[row]);
    }
    return { frames: frames.values, stacks: merged.finish() };
  }
}
