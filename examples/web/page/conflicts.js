// Has a worker name conflicts, since naming one takes the time of many frames.

/** `show` gets the labels, and whether they are for the latest question. It gets none if the worker has failed. */
export function conflictNamer(module, show) {
  const worker = new Worker("conflict-worker.js", { type: "module" });
  let running, waiting;
  let hasFailed = false;

  function startNext() {
    [running, waiting] = [waiting, undefined];
    if (running) worker.postMessage({ module, ...running.question });
  }

  worker.onmessage = ({ data: labels }) => {
    if (running.isWanted) show(labels, !waiting);
    startNext();
  };
  worker.onerror = () => {
    hasFailed = true;
    if (running?.isWanted || waiting) show([], true);
  };

  return {
    /** Replaces a question that has not been started, so a drag leaves no backlog. */
    ask(scene, handles) {
      if (hasFailed) return show([], true);
      waiting = { question: { scene, handles: handles.map(({ x, y }) => ({ x, y })) }, isWanted: true };
      if (!running) startNext();
    },

    cancel() {
      waiting = undefined;
      if (running) running.isWanted = false;
    },
  };
}
