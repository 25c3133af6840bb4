// Draws a scene's handles with their names, and moves them by mouse, finger or key.
// A handle with a `radius` is a body in the scene's units. The others are dots, which keep their size on a small screen.

const [stage, circles, names] = ["stage", "handles", "names"].map((id) => document.getElementById(id));
/** Far enough from the edge for a whole dot on a phone. */
const [MOST_X, MOST_Y] = [5.6, 3.6];
/** In pixels. A dot can be gripped in a circle as wide as a fingertip. */
const [POINT_RADIUS, NAMED_RADIUS, REACH, NAME_GAP] = [6, 9, 22, 20];
const ARROWS = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowDown: [0, -0.1], ArrowUp: [0, 0.1] };

/** Each handle with its elements. */
let views = [];
/** For each pointer that is down, its view and the offset at which it holds it. */
const grips = new Map();
let onChange = () => {};

const clamp = (value, most) => Math.max(-most, Math.min(value, most));
const set = (element, attributes) => Object.entries(attributes).forEach((pair) => element.setAttribute(...pair));
const place = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(circles.getScreenCTM().inverse());
/** A page in a hidden frame has no width. */
const unitsPerPixel = () => stage.viewBox.baseVal.width / Math.max(stage.getBoundingClientRect().width, 1);

export const pointRadius = () => POINT_RADIUS * unitsPerPixel();

function draw({ handle: { x, y, radius, nameSide }, circle, text }) {
  const pixel = unitsPerPixel();
  set(circle, { cx: x, cy: y, r: radius ?? (text ? NAMED_RADIUS : POINT_RADIUS) * pixel });
  if (!text) return;
  // At an edge the name changes sides or slides, to stay in the picture.
  const rise = nameSide * NAME_GAP * pixel;
  const height = Math.abs(y + rise) > MOST_Y ? y - rise : y + rise;
  set(text, { transform: `translate(${clamp(x, MOST_X - NAME_GAP * pixel / 2)} ${height}) scale(${pixel} ${-pixel})` });
}

function move(view, x, y) {
  Object.assign(view.handle, { x: clamp(x, MOST_X), y: clamp(y, MOST_Y) });
  draw(view);
  onChange();
}

/** Reaches overlap on a phone, so the nearest dot wins, and not the topmost. A body comes after any dot. */
function viewAt({ x, y }) {
  const distance = ({ handle }) => Math.hypot(handle.x - x, handle.y - y);
  const reach = REACH * unitsPerPixel();
  const near = views.filter((view) => distance(view) <= (view.handle.radius ? view.handle.radius + reach / 2 : reach));
  return near.filter(({ handle }) => !handle.radius).sort((a, b) => distance(a) - distance(b))[0] ?? near[0];
}

function highlight(hovered) {
  const held = [...grips.values()].map(({ view }) => view);
  for (const view of views) view.circle.classList.toggle("ready", view === hovered || held.includes(view));
}

stage.onpointerdown = (event) => {
  const at = place(event);
  const view = viewAt(at);
  if (!view || event.button !== 0) return;
  grips.set(event.pointerId, { view, x: view.handle.x - at.x, y: view.handle.y - at.y });
  stage.setPointerCapture(event.pointerId);
  highlight();
};
stage.onpointermove = (event) => {
  const [at, grip] = [place(event), grips.get(event.pointerId)];
  if (grip) move(grip.view, at.x + grip.x, at.y + grip.y);
  else highlight(viewAt(at));
};
stage.onpointerup = stage.onpointercancel = stage.onpointerleave = (event) => {
  grips.delete(event.pointerId);
  highlight();
};
new ResizeObserver(() => {
  views.forEach(draw);
  onChange();
}).observe(stage);

function viewOf(handle) {
  const create = (tag) => document.createElementNS(stage.namespaceURI, tag);
  const text = "nameSide" in handle ? Object.assign(create("text"), { textContent: handle.name }) : undefined;
  const view = { handle, circle: create("circle"), text };
  set(view.circle, { class: `handle ${handle.name}`, tabindex: 0, "aria-label": handle.name });
  view.circle.onkeydown = (event) => {
    const step = ARROWS[event.key];
    if (!step) return;
    event.preventDefault();
    move(view, handle.x + step[0], handle.y + step[1]);
  };
  draw(view);
  return view;
}

/** `changed` is called whenever a handle moves or the picture changes its size. */
export function showHandles(handles, changed) {
  grips.clear();
  [views, onChange] = [handles.map(viewOf), changed];
  // The rock comes last in its list and must lie under the others.
  circles.replaceChildren(...views.map(({ circle }) => circle).reverse());
  names.replaceChildren(...views.flatMap(({ text }) => text ?? []));
}

/** Marks the handles whose constraints have these labels. */
export function markHandles(labels) {
  for (const { handle, circle } of views) circle.classList.toggle("blamed", labels.includes(handle.constraint));
}
