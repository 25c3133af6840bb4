// Drags things in headless Chromium, and checks what is drawn: npm ci && npm test

import assert from "node:assert/strict";
import { test } from "node:test";
import { DESKTOP, PHONE, visit } from "./browser.mjs";

const SCENES = ["Flight", "Robust fit", "Smallest ellipse"];
const NO_TROUBLE = { message: "", labels: [], blamed: [] };

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const assertNear = (found, expected, tolerance = 0.03) =>
  assert.ok(distance(found, expected) < tolerance, `${found} is not ${expected}`);

/** Opens the flight, and gives the places of its handles too. */
async function visitFlight(t, device, options) {
  const visitor = await visit(t, device, options);
  await visitor.choose("Flight");
  const [rock, target, start] = await visitor.centres(".handle");
  return { ...visitor, start, target, rock };
}

test("the path follows the target, and grazes the rock", async (t) => {
  const { page, drag, curve, centres, picture, target, rock } = await visitFlight(t, DESKTOP);
  assert.match(await page.innerText("#model"), /^ {4}minimize sum_squares\(u\);$/m);
  await drag(target, [3, 2]);
  await drag(rock, [0, 0.2]);
  const [path, [moved]] = [await curve(), await centres(".rock")];
  assertNear(path.at(-1), [3, 2]);
  assertNear(moved, [0, 0.2]);
  const nearest = Math.min(...path.map((place) => distance(place, moved)));
  assert.ok(nearest > 1 - 1e-5 && nearest < 1.02, `${nearest}`);
  await page.getByText(/^Solved and verified in [\d.]+ ms/).waitFor();
  await picture("flight");
});

test("an arrow key moves a handle", async (t) => {
  const { page, centres, start } = await visitFlight(t, DESKTOP);
  await page.locator(".start").press("ArrowUp");
  assertNear((await centres(".start"))[0], [start[0], start[1] + 0.1], 1e-6);
});

test("a conflict is put in a sentence and marks its own handles, and the next drag recovers", async (t) => {
  const { drag, curve, trouble, picture, start, target, rock } = await visitFlight(t, DESKTOP);
  await drag(target, rock);
  assert.deepEqual(await trouble(), {
    message: "The target is inside the rock. In conflict: arrive and clear.",
    labels: ["arrive", "clear"],
    blamed: ["rock", "target"],
  });

  await drag(rock, [5.5, 3.5]);
  const { message, labels, blamed } = await trouble();
  assert.match(message, /^The engine is too weak to fly this far in time\. In conflict: [a-z_, ]+\.$/);
  assert.ok(labels.includes("engine"));
  assert.deepEqual(blamed, ["start", "target"]);
  await picture("out_of_reach");

  await drag([5.5, 3.5], [2, -2]);
  assert.deepEqual(await trouble(), NO_TROUBLE);
  assertNear((await curve()).at(-1), [2, -2]);

  await drag(rock, [start[0] + 0.5, start[1]]);
  assert.deepEqual(await trouble(), {
    message: "The start is inside the rock. In conflict: launch and clear.",
    labels: ["launch", "clear"],
    blamed: ["rock", "start"],
  });
  await picture("conflict");
});

test("a drag does not wait for its conflict to be named, and a late answer is dropped", async (t) => {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const routes = { "conflict-worker.js": (route) => released.then(() => route.continue()) };
  const { page, drag, curve, trouble, target, rock } = await visitFlight(t, DESKTOP, { routes });
  await drag(target, [5.5, 3.5]);
  assert.match(await page.innerText("#status"), /^Proved infeasible/);
  assert.equal(await page.locator(".conflict").count(), 0);
  await drag([5.5, 3.5], [2, -2]);
  assertNear((await curve()).at(-1), [2, -2]);

  await drag([2, -2], rock);
  await page.$eval("#error", (error) => {
    window.messages = [];
    new MutationObserver(() => messages.push(error.textContent)).observe(error, { childList: true });
  });
  release();
  const { message } = await trouble();
  assert.match(message, /^The target is inside the rock/);
  assert.deepEqual(await page.evaluate(() => messages), [message]);
});

test("a conflict is reported even if its worker does not load", async (t) => {
  const routes = { "conflict-worker.js": (route) => route.fulfill({ status: 404 }) };
  const { drag, trouble, target, rock } = await visitFlight(t, DESKTOP, { routes });
  await drag(target, rock);
  assert.deepEqual(await trouble(), { ...NO_TROUBLE, message: "The constraints cannot all hold." });
});

test("the fit ignores an outlier", async (t) => {
  const { choose, drag, curve, centres, picture } = await visit(t, DESKTOP);
  await choose("Robust fit");
  const before = await curve();
  await drag((await centres(".point"))[10], [0, -3.5]);
  const shift = Math.max(...(await curve()).map((place, k) => distance(place, before[k])));
  assert.ok(shift > 0.001 && shift < 0.15, `${shift}`);
  await picture("fit");
});

test("the ellipse reaches out for a point, and its multipliers add up to two", async (t) => {
  const { page, choose, drag, curve, centres, picture } = await visit(t, DESKTOP);
  await choose("Smallest ellipse");
  await drag((await centres(".point"))[15], [-3, 3]);
  assert.ok(Math.min(...(await curve()).map((place) => distance(place, [-3, 3]))) < 0.15);
  const radii = (selector) => page.$$eval(selector, (all) => all.map(({ r }) => r.baseVal.value));
  const [pointRadius] = await radii(".point");
  const total = (await radii(".pull")).reduce((sum, radius) => sum + (radius / (5 * pointRadius)) ** 2, 0);
  assert.ok(Math.abs(total - 2) < 1e-4, `${total}`);
  await picture("ellipse");
});

test("points on a line get a thin ellipse, and points in one place a small circle", async (t) => {
  const { choose, drag, curve, centres, trouble, picture } = await visit(t, DESKTOP);
  const leastRadius = 0.25;
  await choose("Smallest ellipse");
  // A handle stops at the edge of the picture, so those that are dragged beyond it line up exactly.
  for (const [k, point] of (await centres(".point")).entries()) await drag(point, [k / 2 - 4, -4.2]);
  const line = await centres(".point");
  assert.equal(new Set(line.map(([, y]) => y)).size, 1);
  assert.deepEqual(await trouble(), NO_TROUBLE);
  const edge = await curve();
  const span = (axis) => [Math.min, Math.max].map((extreme) => extreme(...edge.map((place) => place[axis])));
  assertNear(span(0), [-4, 3.5]);
  assertNear(span(1), [line[0][1] - leastRadius, line[0][1] + leastRadius], 1e-3);
  await picture("ellipse_line");

  for (const point of line) await drag(point, [-6.2, -4.2]);
  const heap = await centres(".point");
  assert.equal(new Set(heap.map(String)).size, 1);
  assert.deepEqual(await trouble(), NO_TROUBLE);
  for (const place of await curve()) assert.ok(Math.abs(distance(place, heap[0]) - leastRadius) < 1e-3, `${place}`);
  await picture("ellipse_place");
});

/** Stands in for the clock, on which each scene's first solve takes 100 ms and its later ones 1 ms. */
function slowFirstSolves() {
  const [instantiate, solved] = [WebAssembly.instantiate, new Set()];
  let now = 0;
  performance.now = () => now;
  WebAssembly.instantiate = async (module) => {
    const { exports } = await instantiate(module);
    const solve = (scene) => {
      now += solved.has(scene) ? 1 : 100;
      solved.add(scene);
      return exports.solve(scene);
    };
    return { exports: { ...exports, solve } };
  };
  window.timesShown = new Set();
  const record = () => document.getElementById("status")?.textContent.match(/[\d.]+ ms/g)?.forEach((time) => timesShown.add(time));
  new MutationObserver(record).observe(document, { childList: true, subtree: true });
}

test("no time that is shown is a cold start's", async (t) => {
  const { page, choose } = await visit(t, DESKTOP, { script: slowFirstSolves });
  for (const scene of SCENES) {
    await choose(scene);
    await page.getByText(/^Solved and verified in/).waitFor();
  }
  assert.deepEqual(await page.evaluate(() => [...timesShown]), ["1.0 ms"]);
});

/** Gives the solver a NaN, which it refuses in its own words. */
function spoilHandles() {
  const instantiate = WebAssembly.instantiate;
  WebAssembly.instantiate = async (module) => {
    const { exports } = await instantiate(module);
    return { exports: { ...exports, add_handle: (x) => exports.add_handle(x, NaN) } };
  };
}

test("any other failure is put in the page's words", async (t) => {
  const { page, choose, trouble } = await visit(t, DESKTOP, { script: spoilHandles });
  await choose("Smallest ellipse");
  assert.equal(await page.innerText("#status"), "No verified answer");
  assert.match((await trouble()).message, /^The solver could not verify an answer for these places\./);
});

for (const [fault, file, answer, reason] of [
  ["a missing module", "epigraph_web.wasm", { status: 404 }, /answered 404/],
  ["a damaged module", "epigraph_web.wasm", { contentType: "application/wasm", body: "damaged" }, /WebAssembly/],
  ["a missing script", "scenes.js", { status: 404 }, /main\.js/],
]) {
  test(`${fault} is reported`, async (t) => {
    const { page, picture } = await visit(t, PHONE, { routes: { [file]: (route) => route.fulfill(answer) } });
    assert.match(await page.getByText(/^The solver could not be loaded/).innerText(), reason);
    assert.ok(await page.locator("#stage").isHidden());
    await picture("phone_not_loaded");
  });
}

test("a finger grips a handle from beside it, two fingers move two, and the page stays still", async (t) => {
  const { page, swipe, curve, centres, trouble, picture, start, target, rock } = await visitFlight(t, PHONE);
  const beside = 20 * 12 / (await page.locator("#stage").boundingBox()).width;
  await swipe([[target[0] + beside, target[1]], [3 + beside, 3]]);
  assertNear((await curve()).at(-1), [3, 3]);
  await swipe([start, [-4, 1]], [rock, [0, 2]]);
  assertNear((await curve())[0], [-4, 1]);
  assertNear((await centres(".rock"))[0], [0, 2]);
  assert.deepEqual(await page.evaluate(() => [scrollY, visualViewport.scale]), [0, 1]);

  await swipe([[-4, 1], [-6, -4]], [[3, 3], [6, 4]]);
  assert.ok((await trouble()).labels.includes("engine"));
  await picture("phone_conflict");
});

test("a finger between crowded points takes the nearest", async (t) => {
  const { choose, swipe, centres } = await visit(t, PHONE);
  await choose("Robust fit");
  const before = await centres(".point");
  const [x, y] = before[10];
  await swipe([[x + 0.1, y], [x + 0.1, y - 3]]);
  const moved = (await centres(".point")).flatMap((place, k) => (distance(place, before[k]) > 0 ? k : []));
  assert.deepEqual(moved, [10]);
});

test("on a phone the page says what it is, labels its picture and cuts nothing off", async (t) => {
  const { page, choose, picture } = await visit(t, PHONE);
  assert.match(await page.innerText("header"), /Rust library for convex optimization/);
  await choose("Flight");
  assert.deepEqual(await page.locator("#stage text").allTextContents(), ["start", "target", "rock"]);
  for (const scene of SCENES) {
    await choose(scene);
    assert.ok((await page.locator("#legend span").count()) >= 2, scene);
    const widths = await page.$$eval(".handle", (all) => all.map((handle) => handle.getBoundingClientRect().width));
    assert.ok(Math.min(...widths) > 11.9, `${scene}: ${widths}`);
    const overflows = await page.$$eval("html, #model", (all) => all.map((box) => box.scrollWidth - box.clientWidth));
    assert.deepEqual(overflows, [0, 0], scene);
    await picture(`phone_${scene.split(" ").at(-1).toLowerCase()}`);
  }
});
