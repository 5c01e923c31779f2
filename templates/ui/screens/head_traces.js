// The parts of the 3D head. Each gives Plotly's traces, and the "targets" that the pointer can
// name, as { point, lines }. It may add "labels", which are Plotly's annotations.
import { plain } from "../lib/plotly.js";
import { BLUE, INK, ORANGE } from "../lib/traces.js";
import { add, ballRings, dot, linkPath, minus, pointAt, tubeMesh, tubeRings, unit } from "./head_geometry.js";

const GREY = "#c4c8cc";
const LINK_COLOURS = [
  [0, "#fdd9a8"],
  [0.55, "#e8590c"],
  [1, "#7a0f0f"],
];
const MATT = { ambient: 0.55, diffuse: 0.6, specular: 0.03, roughness: 0.9, fresnel: 0 };
const LIGHT = { x: 0, y: 0, z: 1e5 };
const [SMALLEST_BALL_MM, LARGEST_BALL_MM, STICK_MM] = [1, 5, 9];

export const QUANTITIES = {
  moment: { title: "Moment", unit: "nA·m" },
  fit: { title: "Fit", unit: "%" },
  frequency: { title: "Frequency", unit: "Hz" },
  time: { title: "Time", unit: "s" },
};

const rounded = (value, digits = 3) => String(+value.toPrecision(digits));

function meshTrace({ vertices, faces }, style) {
  const column = (flat, k) => Array.from({ length: flat.length / 3 }, (_, row) => flat[3 * row + k]);
  const [x, y, z] = [0, 1, 2].map((k) => column(vertices, k)),
    [i, j, k] = [0, 1, 2].map((k) => column(faces, k));
  return { type: "mesh3d", x, y, z, i, j, k, lighting: MATT, lightposition: LIGHT, ...style };
}

// The trace of tubes or balls in one colour, in a list that is empty if there are none.
const plainTubes = (name, tubes, color) => (tubes.length ? [meshTrace(tubeMesh(tubes), { name, color })] : []);

// The same, with each in the colour of its value, with a colour bar at the height "y".
function colouredTubes(name, tubes, values, { colorscale, title, y, low = Math.min(...values) }) {
  if (!tubes.length) return [];
  const mesh = tubeMesh(tubes),
    high = Math.max(...values);
  const [cmin, cmax] = low < high ? [low, high] : [Math.min(low, 0), Math.max(high, 0) || 1];
  const colorbar = {
    x: 0.99,
    xanchor: "right",
    y,
    len: 0.4,
    thickness: 10,
    outlinewidth: 0,
    title: { text: title, side: "right" },
  };
  return [
    meshTrace(mesh, { name, intensity: mesh.tubeOf.map((tube) => values[tube]), cmin, cmax, colorscale, colorbar }),
  ];
}

export function scalpPart(scalp, opacity) {
  return { traces: [meshTrace(scalp, { name: "scalp", color: "#e9d6c6", opacity })], targets: [] };
}

export function cortexPart(cortex, opacity, isColoured) {
  // Without the atlas's own colours, steps of the golden angle keep the hues apart.
  const names = [...new Set(cortex.regions.map((name) => name.replace(/-[lr]h$/, "")))];
  const colours =
    cortex.colours ??
    cortex.regions.map(
      (name) => `hsl(${Math.round(137.5 * names.indexOf(name.replace(/-[lr]h$/, ""))) % 360}, 55%, 62%)`,
    );
  const regions = Array.from(cortex.region_of);
  const style = isColoured ? { vertexcolor: regions.map((region) => colours[region] ?? GREY) } : { color: GREY };
  return {
    traces: [meshTrace(cortex, { name: "cortex", opacity, ...style })],
    targets: regions.map((region, k) => ({
      point: pointAt(cortex.vertices, k),
      lines: [cortex.regions[region] ?? "No region"],
      isSurface: true,
    })),
  };
}

// 1 where the head faces the eye, 0 at its outline, and -1 at its far side.
const facing = (point, centre, eye) => dot(unit(minus(point, centre)), unit(minus(eye, point)));
const label = ([x, y, z], text, size, color) => ({
  x,
  y,
  z,
  text: plain(text),
  font: { size, color },
  showarrow: false,
});

// Names lie over the picture, so those of the far side are left out: they would pass for near ones.
export function electrodePart(electrodes, centre, eye, { names: areNamed, scalp: opacity }) {
  const near = electrodes.filter(({ point }) => facing(point, centre, eye) > (opacity > 0.5 ? -0.08 : -0.3));
  const colourOf = ({ status }) => (status === "good" ? INK : ORANGE),
    radius = electrodes.length > 70 ? 1.5 : 2;
  const balls = (colour) =>
    electrodes.filter((each) => colourOf(each) === colour).map(({ point }) => ballRings(point, radius));
  return {
    traces: [...plainTubes("electrodes", balls(INK), INK), ...plainTubes("bad electrodes", balls(ORANGE), ORANGE)],
    labels: (areNamed ? near : []).map((each) => ({
      ...label(each.point, each.name, electrodes.length > 70 ? 9 : 12, colourOf(each)),
      yshift: 12,
    })),
    targets: near.map(({ name, point, status }) => ({
      point,
      lines: [status === "good" ? name : `${name} (${status})`],
    })),
  };
}

// The letters beside the ears, unless the head is in front of them.
export function sidePart(centre, eye) {
  const sides = [
    [-1, "L"],
    [1, "R"],
  ].filter(([sign]) => sign * unit(minus(eye, centre))[0] > -0.2);
  return {
    traces: [],
    targets: [],
    labels: sides.map(([sign, text]) => label(add(centre, [108 * sign, 0, -55]), text, 22, "#5b6975")),
  };
}

// "rows" are the dipoles of the set to draw. A ball's area grows with the quantity "sizeBy".
export function dipolePart(set, rows, sizeBy, colourBy) {
  // An impulse has no frequency. It is drawn smallest or grey, so as not to pass for 0 Hz.
  const valueOf = (name, row) => set.quantities[name][row];
  const sizeOf = (row) => Math.max(valueOf(sizeBy, row) || 0, 0),
    largest = Math.max(...rows.map(sizeOf)) || 1;
  const ball = (row) =>
    ballRings(
      pointAt(set.points, row),
      Math.max(LARGEST_BALL_MM * Math.sqrt(sizeOf(row) / largest), SMALLEST_BALL_MM),
      pointAt(set.directions, row),
      set.has_polarity ? [0, STICK_MM] : [STICK_MM / 2, STICK_MM / 2],
    );
  const [known, unknown] = [false, true].map((isMissing) =>
    rows.filter((row) => Number.isNaN(valueOf(colourBy, row)) === isMissing),
  );
  const scale = {
    colorscale: "Viridis",
    title: `${QUANTITIES[colourBy].title} (${QUANTITIES[colourBy].unit})`,
    y: 0.74,
  };
  return {
    traces: [
      ...colouredTubes(
        "dipoles",
        known.map(ball),
        known.map((row) => valueOf(colourBy, row)),
        scale,
      ),
      ...plainTubes("dipoles without a value", unknown.map(ball), GREY),
    ],
    targets: rows.map((row) => ({ point: pointAt(set.points, row), lines: describeDipole(set, row) })),
  };
}

function describeDipole(set, row) {
  const values = Object.entries(set.quantities)
    .filter(([, all]) => !Number.isNaN(all[row]))
    .map(
      ([name, all]) =>
        `${QUANTITIES[name].title}: ${name === "time" ? +all[row].toFixed(3) : rounded(all[row])} ${QUANTITIES[name].unit}`,
    );
  return [set.conditions[row] || "Dipole", ...values, set.places[row]].filter(Boolean);
}

// Arrows from source to target for a directed measure, and else lines. A stronger link is thicker.
export function linkPart(set, network, links, centre) {
  const isDirected = network.is_directed,
    values = links.map(({ value }) => value);
  const paths = links.map(({ source, target }) =>
    linkPath(set.points[source], set.points[target], centre, set.on_scalp, isDirected),
  );
  const tubes = paths.map((path, k) => tubeRings(path, 0.3 + (0.9 * values[k]) / values[0], isDirected));
  const traces = colouredTubes("links", tubes, values, {
    colorscale: LINK_COLOURS,
    title: "Strength of the link",
    y: 0.27,
    low: 0,
  });
  const targets = links.flatMap(({ source, target, value, q }, k) => {
    const lines = [
      `${source} ${isDirected ? "→" : "–"} ${target}`,
      rounded(value) + (q === null ? "" : `, q = ${rounded(q, 2)}`),
    ];
    return paths[k].slice(2, -2).map((point) => ({ point, lines }));
  });
  if (!set.on_scalp) {
    const names = [...new Set(links.flatMap(({ source, target }) => [source, target]))];
    traces.push(
      ...plainTubes(
        "regions",
        names.map((name) => ballRings(set.points[name], 2.2)),
        BLUE,
      ),
    );
    targets.push(...names.map((name) => ({ point: set.points[name], lines: [name] })));
  }
  return { traces, targets };
}
