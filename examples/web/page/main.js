// Solves the chosen scene once for each frame in which a handle has moved, and says what came of it.

import { conflictNamer } from "./conflicts.js";
import { markHandles, pointRadius, showHandles } from "./handles.js";
import { markLabels, showModel } from "./listing.js";
import { scenes } from "./scenes.js";
import { compile, instantiate } from "./solver.js";

/** A scene's first solves build its problem and run code that the browser has yet to optimize. Their times would mislead. */
const UNTIMED_SOLVES = 30;

const [tabs, optimum, legend, hint, status, error] =
  ["tabs", "optimum", "legend", "hint", "status", "error"].map((id) => document.getElementById(id));
const module = await compile();
const solver = await instantiate(module);
const namer = conflictNamer(module, showConflict);
const solveCounts = scenes.map(() => 0);
let chosen = 0;
let isDue = false;
let wasInfeasible = false;

function showTrouble(message, labels = []) {
  // A screen reader repeats an alert whenever it is written.
  if (error.textContent !== message) error.textContent = message;
  markLabels(labels);
  markHandles(labels);
}

function showConflict(labels, isLatest) {
  const names = new Intl.ListFormat("en-GB").format(labels);
  showTrouble(labels.length ? `${scenes[chosen].explain(labels)} In conflict: ${names}.` : "The constraints cannot all hold.", labels);
  error.ariaBusy = !isLatest;
}

function summary({ numbers, iterations, isInfeasible, milliseconds }, isTimed) {
  const time = isTimed ? ` in ${milliseconds.toFixed(1)} ms` : "";
  if (numbers) return `Solved and verified${time}, ${iterations} iterations`;
  return isInfeasible ? `Proved infeasible${time}` : "No verified answer";
}

function update() {
  const scene = scenes[chosen];
  const result = solver.solve(chosen, scene.handles);
  const isTimed = ++solveCounts[chosen] > UNTIMED_SOLVES;
  status.textContent = summary(result, isTimed);
  optimum.innerHTML = result.numbers ? scene.draw(result.numbers, scene.handles, pointRadius()).join("") : "";
  error.ariaBusy = Boolean(result.isInfeasible);
  if (result.isInfeasible) {
    // The last conflict stays until the next is named, or it would flicker during a drag.
    if (!wasInfeasible) showTrouble("");
    namer.ask(chosen, scene.handles);
  } else {
    namer.cancel();
    showTrouble(result.failure ? "The solver could not verify an answer for these places. Move something a little." : "");
    if (result.failure) console.warn(result.failure);
  }
  wasInfeasible = Boolean(result.isInfeasible);
  if (!isTimed) requestUpdate();
}

function requestUpdate() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    update();
  });
}

function choose(index) {
  chosen = index;
  const scene = scenes[index];
  [...tabs.children].forEach((tab, k) => tab.setAttribute("aria-pressed", k === index));
  hint.textContent = scene.hint;
  legend.innerHTML = Object.entries(scene.legend).map(([kind, name]) => `<span class="key-${kind}">${name}</span>`).join("");
  showHandles(scene.handles, requestUpdate);
  showModel(solver.model(index));
  update();
}

tabs.append(...scenes.map(({ title }, index) =>
  Object.assign(document.createElement("button"), { textContent: title, onclick: () => choose(index) })));
document.querySelector("main").hidden = false;
choose(0);
