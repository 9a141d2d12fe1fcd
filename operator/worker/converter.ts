/** Runs a task in a process of its own. A long one then stalls no queue, and a crash or its memory ends with it. */
import { fork } from 'node:child_process';
import { Failure } from '../../contract/errors.ts';
import { entryPoint } from '../../contract/package-root.ts';
import type { Answer, Task } from './child.ts';

const LIMIT_MINUTES = 30;

/** The process died, or threw what we do not know. */
export class Crash extends Error {}

/** The process starts with the object, and loads its code while the caller downloads. */
export class Converter implements Disposable {
  readonly #child = fork(entryPoint('operator/worker/child.ts'), {
    timeout: LIMIT_MINUTES * 60_000,
    killSignal: 'SIGKILL',
  });

  readonly #answer = new Promise<Answer>((resolve) => {
    this.#child.once('message', resolve);
    this.#child.on('error', ({ message }) => resolve({ crash: message }));
    this.#child.on('close', (code, signal) => {
      const hint =
        signal === 'SIGKILL' ? `: it ran out of memory, or took over ${LIMIT_MINUTES} minutes` : '';
      resolve({ crash: `it ended with ${signal ?? `exit code ${code}`}${hint}` });
    });
  });

  /** Returns the raw files that the task rewrote. */
  async run(task: Task): Promise<string[]> {
    this.#child.send(task, () => {});
    const answer = await this.#answer;
    if ('rewritten' in answer) return answer.rewritten;
    if ('failure' in answer) throw new Failure(answer.failure.code, answer.failure.message);
    throw 'crash' in answer ? new Crash(`the converter crashed: ${answer.crash}`) : new Error(answer.setback);
  }

  [Symbol.dispose](): void {
    this.#child.kill('SIGKILL');
  }
}
