// The camera of the 3D head. It looks at "target" from "distance" mm away, and is never tilted.
// At an "azimuth" of 0 it is on the right, and at 90 degrees in front; "elevation" lifts it.
// Plotly's own turning and zooming overshoot when frames are slow, as without a graphics card.
import { add, cross, dot, minus, times, unit } from "./head_geometry.js";

// The side of the cube that the scene fills. Plotly's camera counts in these.
export const SCENE_MM = 600;
export const VIEWS = { Left: [180, 0], Right: [0, 0], Front: [90, 0], Back: [270, 0], Top: [270, 89] };
const FIELD_OF_VIEW = Math.PI / 4;
const DEGREES_PER_PIXEL = 0.35;

const within = (value, low, high) => Math.min(Math.max(value, low), high);

export const cameraAt = (target, [azimuth, elevation]) => ({ target, azimuth, elevation, distance: 400 });

function axesOf({ azimuth, elevation }) {
  const [a, e] = [azimuth, elevation].map((degrees) => (degrees * Math.PI) / 180);
  const forward = [-Math.cos(e) * Math.cos(a), -Math.cos(e) * Math.sin(a), -Math.sin(e)];
  const right = unit(cross(forward, [0, 0, 1]));
  return { forward, right, up: cross(right, forward) };
}

export const eyeOf = (camera) => minus(camera.target, times(axesOf(camera).forward, camera.distance));
const focusPx = (height) => height / 2 / Math.tan(FIELD_OF_VIEW / 2);

export function turned(camera, rightPx, downPx) {
  const elevation = within(camera.elevation + DEGREES_PER_PIXEL * downPx, -89, 89);
  return { ...camera, azimuth: camera.azimuth - DEGREES_PER_PIXEL * rightPx, elevation };
}

export function shifted(camera, rightPx, downPx, height) {
  const { right, up } = axesOf(camera),
    mmPerPx = camera.distance / focusPx(height);
  return { ...camera, target: add(camera.target, add(times(right, -rightPx * mmPerPx), times(up, downPx * mmPerPx))) };
}

export const zoomed = (camera, factor) => ({ ...camera, distance: within(factor * camera.distance, 130, 1000) });

// The camera as Plotly takes it, in a cube around "middle".
export function forPlotly(camera, middle) {
  const inCube = (point) => Object.fromEntries(minus(point, middle).map((mm, k) => ["xyz"[k], mm / SCENE_MM]));
  return { eye: inCube(eyeOf(camera)), center: inCube(camera.target), up: { x: 0, y: 0, z: 1 } };
}

// Return a function from a point to [pixels from the left, pixels from the top, depth in mm].
export function projection(camera, width, height) {
  const { forward, right, up } = axesOf(camera),
    eye = eyeOf(camera),
    focus = focusPx(height);
  return (point) => {
    const ray = minus(point, eye),
      depth = dot(ray, forward);
    return [width / 2 + (focus * dot(ray, right)) / depth, height / 2 - (focus * dot(ray, up)) / depth, depth];
  };
}
