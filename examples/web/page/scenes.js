// What can be dragged in each scene, and how its optimum is drawn. The order is that of `solve` in lib.rs.

const range = (count, item) => Array.from({ length: count }, (_, k) => item(k));
const line = (kind, points) => `<polyline class="${kind}" points="${points.join(" ")}"/>`;
const disc = (kind, [x, y], radius) => `<circle class="${kind}" cx="${x}" cy="${y}" r="${radius}"/>`;
const point = (x, y) => ({ name: "point", x, y });

const flight = {
  title: "Flight",
  hint: "Drag the start, the target or the rock. A craft with a weak engine flies from rest to rest with the least " +
    "effort. Each frame solves twice, the second time with the tangents that face the first path.",
  legend: { curve: "path", pull: "engine's exhaust" },
  // `nameSide` puts a name above, below or on its handle. `constraint` is the label in the model that uses the handle.
  handles: [
    { name: "start", x: -4, y: -1.5, nameSide: -1, constraint: "launch" },
    { name: "target", x: 3.5, y: 1, nameSide: 1, constraint: "arrive" },
    { name: "rock", x: -0.3, y: -0.5, radius: 1, nameSide: 0, constraint: "clear" },
  ],
  explain(labels) {
    if (!labels.includes("engine")) return `The ${labels.includes("launch") ? "start" : "target"} is inside the rock.`;
    return `The engine is too weak to ${labels.includes("clear") ? "take this way around the rock" : "fly this far"} in time.`;
  },
  draw(numbers) {
    const pairs = range(numbers.length / 2, (k) => numbers.slice(2 * k, 2 * k + 2));
    const places = pairs.slice(0, (pairs.length + 1) / 2);
    const flame = ([u, v], t) => line("pull", [places[t], [places[t][0] - 16 * u, places[t][1] - 16 * v]]);
    return [...pairs.slice(places.length).map(flame), line("curve", places), ...places.map((at) => disc("step", at, 0.05))];
  },
};

const fit = {
  title: "Robust fit",
  hint: "Drag a point away from the others. Huber's loss lets the cubic ignore it.",
  legend: { point: "data point", curve: "fitted cubic", pull: "residual" },
  handles: range(21, (k) => {
    const x = k / 2 - 5;
    return point(x, k === 6 ? -2.8 : k === 14 ? 3 : x ** 3 / 16 - x * 1.1 + 0.2 * Math.sin(k * k));
  }),
  draw(coefficients, handles) {
    const at = (x) => [x, coefficients.reduceRight((sum, coefficient) => sum * x + coefficient)];
    return [...handles.map(({ x, y }) => line("pull", [[x, y], at(x)])), line("curve", range(121, (k) => at(k / 10 - 6)))];
  },
};

const ellipse = {
  title: "Smallest ellipse",
  hint: "Drag a point. Each ring's area is that point's multiplier: only those on the edge hold the ellipse up. " +
    "It has a least width, so points on a line get a thin one.",
  legend: { point: "point", curve: "smallest ellipse", ring: "multiplier" },
  handles: range(16, (k) => {
    const [u, v] = [Math.cos(2.4 * k), Math.sin(2.4 * k)].map((part) => part * Math.sqrt((k + 1) / 16));
    return point(3.6 * u, 1.2 * u + 1.8 * v);
  }),
  draw([a, b, , d, p, q, ...multipliers], handles, pointRadius) {
    const edge = range(121, (k) => {
      const [u, v] = [Math.cos(k * Math.PI / 60) - p, Math.sin(k * Math.PI / 60) - q];
      return [d * u - b * v, a * v - b * u].map((part) => part / (a * d - b * b));
    });
    const ring = ({ x, y }, k) => disc("pull", [x, y], 5 * pointRadius * Math.sqrt(Math.max(multipliers[k], 0)));
    return [line("curve region", edge), ...handles.map(ring)];
  },
};

export const scenes = [flight, fit, ellipse];
