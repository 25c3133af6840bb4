// Solves an infeasible scene again, and answers with the labels of its conflict.

import { instantiate } from "./solver.js";

let solver;

onmessage = async ({ data: { module, scene, handles } }) => {
  try {
    solver ??= await instantiate(module);
    solver.solve(scene, handles);
    postMessage(solver.conflict());
  } catch (error) {
    // A rejected promise would not reach the page.
    reportError(error);
  }
};
