// Opens the page in headless Chromium, and gives a test the hands and eyes of a visitor.
// CHROMIUM names the browser, if `chromium` is not on the path. Screenshots go to PICTURES, if that names a folder.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { after } from "node:test";
import { chromium } from "playwright-core";
import { serve } from "./serve.mjs";

export const DESKTOP = { viewport: { width: 1340, height: 860 } };
export const PHONE = { viewport: { width: 360, height: 740 }, deviceScaleFactor: 2, isMobile: true, hasTouch: true };

const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync);
const { server, url } = await serve(0);
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? onPath });
after(() => browser.close().then(() => server.close()));

/**
 * Opens a fresh page for one test, which fails if the page logs an error.
 * `routes` answers for files in the server's place, and `script` runs before the page's own.
 */
export async function visit(test, device, { routes = {}, script } = {}) {
  const context = await browser.newContext(device);
  for (const [file, answer] of Object.entries(routes)) await context.route(url + file, answer);
  if (script) await context.addInitScript(script);
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  const isRouted = (message) => message.location().url.slice(url.length) in routes;
  page.on("console", (message) => message.type() === "error" && !isRouted(message) && faults.push(message.text()));
  test.after(() => context.close().then(() => assert.deepEqual(faults, [])));
  await page.goto(url);
  const devtools = await context.newCDPSession(page);

  const frames = () => page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
  async function pixel([u, v]) {
    const { x, y, width, height } = await page.locator("#stage").boundingBox();
    return { x: x + width * (0.5 + u / 12), y: y + height * (0.5 - v / 8) };
  }
  async function touch(type, places) {
    const touchPoints = await Promise.all(places.map(async (place, id) => ({ id, ...(await pixel(place)) })));
    await devtools.send("Input.dispatchTouchEvent", { type, touchPoints });
  }

  // All places are in the scene's own units.
  return {
    page,
    choose: (name) => page.getByRole("button", { name }).click(),
    curve: () => page.$eval(".curve", (line) => [...line.points].map(({ x, y }) => [x, y])),
    centres: (selector) => page.$$eval(selector, (all) => all.map(({ cx, cy }) => [cx, cy].map((at) => at.baseVal.value))),
    picture: (name) => process.env.PICTURES && page.screenshot({ path: join(process.env.PICTURES, `web_${name}.png`), fullPage: true }),

    async drag(from, to) {
      const [start, end] = [await pixel(from), await pixel(to)];
      await page.mouse.move(start.x, start.y);
      await page.mouse.down();
      await page.mouse.move(end.x, end.y, { steps: 2 });
      await page.mouse.up();
      await frames();
    },

    /** Drags with one finger for each pair of places, all at once. */
    async swipe(...strokes) {
      const along = (share) => strokes.map(([from, to]) => from.map((part, k) => part + share * (to[k] - part)));
      await touch("touchStart", along(0));
      for (const share of [0.5, 1]) await touch("touchMove", along(share));
      await touch("touchEnd", []);
      await frames();
    },

    /** What the page says is wrong, once it has named the conflict for the handles as they are. */
    async trouble() {
      await page.waitForSelector("#error[aria-busy=false]", { state: "attached" });
      return {
        message: await page.innerText("#error"),
        labels: await page.locator(".conflict").allInnerTexts(),
        blamed: await page.$$eval(".blamed", (all) => all.map((handle) => handle.ariaLabel).sort()),
      };
    },
  };
}
