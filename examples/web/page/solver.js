// The calls of the WebAssembly module, which is given no imports.

const INFEASIBLE = -1;

export async function compile() {
  const response = await fetch("epigraph_web.wasm");
  if (!response.ok) throw new Error(`the server answered ${response.status} for epigraph_web.wasm`);
  return WebAssembly.compileStreaming(response);
}

export async function instantiate(module) {
  const wasm = (await WebAssembly.instantiate(module)).exports;
  const text = () => new TextDecoder().decode(new Uint8Array(wasm.memory.buffer, wasm.text_start(), wasm.text_length()));
  return {
    /** The scene's `convex!` block, from the source that was compiled. */
    model(scene) {
      wasm.show_source(scene);
      return text().match(/^convex! \{.*?^\}/ms)[0];
    },

    /** Gives `numbers` at an optimum, and otherwise `isInfeasible` or the solver's `failure`. */
    solve(scene, handles) {
      const started = performance.now();
      for (const { x, y } of handles) wasm.add_handle(x, y);
      const iterations = wasm.solve(scene);
      const milliseconds = performance.now() - started;
      if (iterations === INFEASIBLE) return { milliseconds, isInfeasible: true };
      if (iterations < 0) return { milliseconds, failure: text() };
      const numbers = [...new Float64Array(wasm.memory.buffer, wasm.numbers_start(), wasm.numbers_length())];
      return { milliseconds, iterations, numbers };
    },

    /** The labels of the constraints that the last solve found to conflict. This takes many more solves. */
    conflict() {
      wasm.show_conflict();
      return [...new Set(text().match(/.+/g))];
    },
  };
}
