// Geometry for the 3D head. A point is [x, y, z] in mm: x to the right, y to the nose, z up.

export const add = (a, b) => a.map((value, k) => value + b[k]);
export const times = (a, factor) => a.map((value) => value * factor);
export const minus = (a, b) => add(a, times(b, -1));
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const length = (a) => Math.hypot(...a);
export const unit = (a) => times(a, 1 / (length(a) || 1));
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
export const pointAt = (flat, k) => [flat[3 * k], flat[3 * k + 1], flat[3 * k + 2]];

const PATH_STEPS = 24;
const TUBE_SIDES = 10;
const BALL_RINGS = 7;
const STICK_RADIUS_MM = 0.5;
const AT_RIGHT_ANGLES = 1e-3;

// A unit vector at right angles to two others, also if they are parallel.
function normalTo(a, b) {
  const normals = [b, [0, 0, 1], [1, 0, 0]].map((other) => cross(unit(a), unit(other)));
  return unit(normals.find((normal) => length(normal) > AT_RIGHT_ANGLES) ?? [0, 0, 1]);
}

// A direction as a point on a flat map of the head, with the vertex in the middle; and back.
function onMap([x, y, z]) {
  return times(unit([x, y, 0]), Math.atan2(Math.hypot(x, y), z));
}

function offMap(point) {
  return add(times(unit(point), Math.sin(length(point))), [0, 0, Math.cos(length(point))]);
}

// The points of a link. One on the scalp arches over the top of the head, never under it, and one
// inside is straight. An arrow bends to its own right, so as not to hide the one that comes back.
export function linkPath(from, to, centre, onScalp, isDirected) {
  const [a, b] = [minus(from, centre), minus(to, centre)],
    distance = length(minus(to, from));
  const between = (first, last, t) => add(times(first, 1 - t), times(last, t));
  const right = normalTo(minus(b, a), onScalp ? offMap(between(onMap(a), onMap(b), 0.5)) : [0, 0, 1]);
  return Array.from({ length: PATH_STEPS + 1 }, (_, step) => {
    const t = step / PATH_STEPS,
      bulge = Math.sin(Math.PI * t);
    const radius = (1 - t) * length(a) + t * length(b) + 2 + (3 + 0.13 * distance) * bulge;
    const point = onScalp ? times(offMap(between(onMap(a), onMap(b), t)), radius) : between(a, b, t);
    return add(add(centre, point), times(right, isDirected ? 0.07 * distance * bulge : 0));
  });
}

// The rings, as [point, radius], of a ball. A stick may stand out of it against and along "axis".
export function ballRings(centre, radius, axis = [0, 0, 1], [behindMm, aheadMm] = [0, 0]) {
  const ring = (along, width) => [add(centre, times(axis, along)), width];
  const ball = Array.from({ length: BALL_RINGS }, (_, k) => {
    const angle = (Math.PI * k) / (BALL_RINGS - 1),
      hasStick = (k === 0 && behindMm) || (k === BALL_RINGS - 1 && aheadMm);
    return ring(-radius * Math.cos(angle), hasStick ? STICK_RADIUS_MM : radius * Math.sin(angle));
  });
  const stick = (sign, mm) => (mm ? [ring(sign * (radius + mm), STICK_RADIUS_MM)] : []);
  return [...stick(-1, behindMm), ...ball, ...stick(1, aheadMm)];
}

// The rings of a tube along a path. An arrow's head stands short of the end, where the heads of
// all arrows to one target would hide each other.
export function tubeRings(path, radius, isArrow) {
  const rings = (points) => points.map((point) => [point, radius]);
  if (!isArrow) return rings(path);
  const tipAt = Math.round(0.8 * PATH_STEPS),
    tip = path[tipAt];
  const headMm = Math.min(8 + 4 * radius, 0.6 * length(minus(tip, path[0])));
  const shaft = path.slice(0, tipAt).filter((point, k) => k === 0 || length(minus(point, tip)) > headMm);
  const base = add(tip, times(unit(minus(shaft.at(-1), tip)), headMm));
  return [...rings([...shaft, base]), [base, 2.4 + 1.5 * radius], ...rings(path.slice(tipAt))];
}

// Join tubes into one mesh. "tubeOf" tells which tube each vertex is of.
export function tubeMesh(tubes) {
  const mesh = { vertices: [], faces: [], tubeOf: [] };
  tubes.forEach((rings, tube) => {
    const centres = rings.map(([point]) => point);
    const across = normalTo(minus(centres[1], centres[0]), minus(centres.at(-1), centres[0]));
    rings.forEach(([point, radius], r) => {
      const along = minus(centres[Math.min(r + 1, rings.length - 1)], centres[Math.max(r - 1, 0)]);
      const v = normalTo(along, across),
        u = cross(v, unit(along)),
        first = mesh.tubeOf.length;
      for (let side = 0; side < TUBE_SIDES; side++) {
        const angle = (2 * Math.PI * side) / TUBE_SIDES;
        mesh.vertices.push(...add(point, add(times(u, radius * Math.cos(angle)), times(v, radius * Math.sin(angle)))));
        mesh.tubeOf.push(tube);
        const [a, b] = [first + side, first + ((side + 1) % TUBE_SIDES)];
        if (r) mesh.faces.push(a - TUBE_SIDES, b - TUBE_SIDES, b, a - TUBE_SIDES, b, a);
      }
    });
  });
  return mesh;
}
