/** Runs tasks in a process of its own. A long one then stalls no queue, and a crash or its memory ends with it. */
import { fork } from 'node:child_process';
import { Failure } from '../../contract/errors.ts';
import { entryPoint } from '../../contract/package-root.ts';
import type { Answer, NodeFolder, Supply, Task } from './messages.ts';

const LIMIT_MINUTES = 30;
/** A process keeps memory that it once needed. Beside a task that needs this much, a new start costs little. */
const MOST_REUSED_BYTES = 384 << 20;

/** The process died, or threw what we do not know. */
export class Crash extends Error {}

/** The process starts with the object, and loads its code while the caller downloads. */
export class Converter {
  readonly #child = fork(entryPoint('operator/worker/child.ts'));
  #onAnswer: ((answer: Answer) => void) | undefined;
  /** Why the process is gone. */
  #end: string | undefined;
  /** The most memory that the process has held, as of its last finished task. */
  peakBytes = 0;

  constructor() {
    const ended = (how: string): void => {
      this.#end ??= how;
      this.#onAnswer?.({ crash: this.#end });
    };
    this.#child.on('message', (answer: Answer) => this.#onAnswer?.(answer));
    this.#child.on('error', ({ message }) => ended(message));
    this.#child.on('close', (code, signal) => {
      const hint = signal === 'SIGKILL' ? ': it may have run out of memory' : '';
      ended(`it ended with ${signal ?? `exit code ${code}`}${hint}`);
    });
  }

  get isReusable(): boolean {
    return this.#end === undefined && this.peakBytes <= MOST_REUSED_BYTES;
  }

  /** Returns the raw files that the task rewrote. A merge takes `nodes` one by one. Any error ends the process. */
  async run(task: Task, nodes?: AsyncGenerator<NodeFolder>): Promise<string[]> {
    const limit = setTimeout(
      () => this.kill(`it took over ${LIMIT_MINUTES} minutes`),
      LIMIT_MINUTES * 60_000,
    );
    try {
      let answer = await this.#ask(task);
      while ('wants' in answer) {
        const step = await nodes?.next();
        answer = await this.#ask(step?.done === false ? { next: step.value } : {});
      }
      if ('failure' in answer) throw new Failure(answer.failure.code, answer.failure.message);
      if ('crash' in answer) throw new Crash(`the converter crashed: ${answer.crash}`);
      if ('setback' in answer) throw new Error(answer.setback);
      this.peakBytes = answer.peakBytes;
      return answer.rewritten;
    } catch (error) {
      this.kill();
      throw error;
    } finally {
      clearTimeout(limit);
      await nodes?.return(undefined);
    }
  }

  kill(why = 'it was ended'): void {
    this.#end ??= why;
    this.#child.kill('SIGKILL');
  }

  async #ask(message: Task | Supply): Promise<Answer> {
    if (this.#end !== undefined) return { crash: this.#end };
    return new Promise((resolve) => {
      this.#onAnswer = resolve;
      this.#child.send(message, () => {});
    });
  }
}
