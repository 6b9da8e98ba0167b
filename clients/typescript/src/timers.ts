/** Starts a timer that does not keep Node.js alive, and returns a function that cancels it. */
export function later(ms: number, work: () => void): () => void {
  const timer = setTimeout(work, ms);
  // A browser's timer is a number, which has no such method.
  timer.unref?.();
  return () => clearTimeout(timer);
}

/** Runs work with a signal that is aborted after a time, or as soon as the outer signal is. */
export async function limited<T>(
  ms: number,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  outer?.throwIfAborted();
  const controller = new AbortController();
  const abort = () => controller.abort(outer?.reason);
  const cancel = later(ms, () => controller.abort(new Error("no answer in time")));
  outer?.addEventListener("abort", abort);
  try {
    return await work(controller.signal);
  } finally {
    cancel();
    outer?.removeEventListener("abort", abort);
  }
}

/** Runs tasks one at a time, in the order of their arrival. */
export class Serial {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = result.catch(() => {});
    return result;
  }
}
