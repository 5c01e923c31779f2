// The 3D head: scalp, cortex, electrodes, dipoles and links, to turn and zoom.
import { call } from "../lib/api.js";
import { button, card, checkbox, fill, h, labelled, loadStyle, notice } from "../lib/dom.js";
import { loadPlotly, PLOT_CONFIG } from "../lib/plotly.js";
import { add, eyeOf, projection, SCENE_MM, times, unit, zoomed } from "./head_geometry.js";
import { dipolePanel, field, linkPanel, slider } from "./head_panels.js";
import { cortexPart, electrodePart, scalpPart, sidePart } from "./head_traces.js";

// Where the eye is for each view. From above, the nose points up.
const VIEWS = { Left: [-1, 0, 0], Right: [1, 0, 0], Front: [0, 1, 0], Back: [0, -1, 0], Top: [0, -0.02, 1] };
const FIRST_VIEW = [-1, 0.25, 0.55];
const EYE_DISTANCE = 1;
const BELOW_CENTRE_MM = 12;
const POINTER_REACH_PX = 9;
const POINTER_DEPTH_MM = 6;
const SETTLING_MS = 200;

function cameraAt(direction) {
  const [x, y, z] = times(unit(direction), EYE_DISTANCE);
  return { eye: { x, y, z }, center: { x: 0, y: 0, z: 0 }, up: { x: 0, y: 0, z: 1 } };
}

function hasWebGl() {
  return Boolean(document.createElement("canvas").getContext("webgl"));
}

export async function show(root, { recording, signal }) {
  if (!recording) return root.append(notice("info", "Run a recording of scalp EEG first. Its head then shows here."));
  const [Plotly, scene] = await Promise.all([loadPlotly(), call("head", { recording }), loadStyle(new URL("head.css", import.meta.url))]);
  if (signal.aborted) return;
  if (!hasWebGl()) return root.append(notice("error", "The 3D head needs WebGL. Turn on graphics acceleration in this browser's settings, or use another browser."));

  const middle = add(scene.centre, [0, 0, -BELOW_CENTRE_MM]);
  const look = { electrodes: true, names: true, atlas: true, scalp: 1, cortex: 1 };
  const plot = h("div", { class: "head-plot" }), tip = h("div", { class: "head-tip", hidden: true }), surfaces = h("div");
  let camera = cameraAt(FIRST_VIEW), targets = [], projected = null, settling, drawing = Promise.resolve();

  const onChoice = (isOtherSet) => {
    if (isOtherSet) suitSurfaces();
    draw();
  };
  const dipoles = dipolePanel(scene.dipoles, onChoice);
  const links = linkPanel(scene.networks, scene.centre, !scene.dipoles.length, onChoice);

  // The surfaces are as solid as they can be without hiding what is inside.
  function suitSurfaces() {
    const isInside = dipoles.isInside() || links.isInside();
    Object.assign(look, { scalp: isInside || scene.cortex ? 0.15 : 1, cortex: isInside ? 0.1 : 1 });
    const opacity = (key) => slider(look[key], [0, 1, 0.05], (value) => change({ [key]: value }));
    const box = (text, key) => labelled(text, checkbox(look[key], (value) => change({ [key]: value })));
    fill(surfaces,
      h("div", { class: "head-fields" }, field("Scalp", opacity("scalp")), scene.cortex && field("Cortex", opacity("cortex"))),
      h("div", { class: "toolbar" }, box("Electrodes", "electrodes"), box("Names", "names"), scene.cortex?.regions.length > 0 && box("Atlas", "atlas")));
  }

  function change(changes) {
    Object.assign(look, changes);
    draw();
  }

  function draw() {
    plot.setAttribute("aria-busy", "true");
    const mine = (drawing = drawing.then(drawNow).then(() => mine === drawing && plot.setAttribute("aria-busy", "false")));
    return mine;
  }

  function drawNow() {
    if (signal.aborted) return null;
    const parts = [
      sidePart(scene.centre, eyeOf(camera, middle)),
      look.electrodes && electrodePart(scene.electrodes, scene.centre, eyeOf(camera, middle), look.names),
      dipoles.part(),
      links.part(),
      scene.cortex && look.cortex > 0 && cortexPart(scene.cortex, look.cortex, look.atlas),
      look.scalp > 0 && scalpPart(scene.scalp, look.scalp),
    ].filter(Boolean);
    [targets, projected] = [parts.flatMap((part) => part.targets), null];
    const axis = (k) => ({ visible: false, range: [middle[k] - SCENE_MM / 2, middle[k] + SCENE_MM / 2] });
    const layout = {
      margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false,
      font: { color: "#1c2630", size: 12, family: "system-ui, Liberation Sans, sans-serif" },
      scene: {
        xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectmode: "cube", dragmode: "turntable", hovermode: false,
        camera: structuredClone(camera), annotations: parts.flatMap((part) => part.labels ?? []),
      },
    };
    const config = { ...PLOT_CONFIG, scrollZoom: false, modeBarButtons: [["toImage"]], toImageButtonOptions: { filename: `${recording}_head`, scale: 2 } };
    return Plotly.react(plot, parts.flatMap((part) => part.traces), layout, config);
  }

  // Plotly's own hovering stops at the scalp, however clear it is, so it could name nothing inside.
  function nameAtPointer(event) {
    const box = plot.getBoundingClientRect(), [x, y] = [event.clientX - box.left, event.clientY - box.top];
    if (projected?.size !== `${box.width} ${box.height}`) {
      const project = projection(camera, middle, box.width, box.height);
      projected = { size: `${box.width} ${box.height}`, targets: targets.map((target) => ({ ...target, at: project(target.point) })) };
    }
    const target = event.buttons ? null : pick(projected.targets, x, y, look.cortex === 1);
    tip.hidden = !target;
    if (!target) return;
    fill(tip, target.lines.map((line) => h("div", {}, line)));
    Object.assign(tip.style, { left: `${Math.min(x + 14, box.width - tip.offsetWidth)}px`, top: `${Math.min(y + 14, box.height - tip.offsetHeight)}px` });
  }

  function onTurned(changes) {
    if (!changes["scene.camera"]) return;
    [camera, projected, tip.hidden] = [structuredClone(changes["scene.camera"]), null, true];
    clearTimeout(settling);
    settling = setTimeout(draw, SETTLING_MS);
  }

  // Plotly's own zoom grows with the time since the last move, so one notch can land in the brain.
  function onWheel(event) {
    event.preventDefault();
    if (!plot.data) return;
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    Plotly.relayout(plot, { "scene.camera": zoomed(camera, Math.exp(pixels / 900)) });
  }

  const viewButton = ([title, direction]) => button(title, () => {
    camera = cameraAt(direction);
    draw();
  });
  suitSurfaces();
  root.append(h("div", { class: "columns" },
    h("div", { class: "card grow head-figure", onwheel: onWheel, onpointermove: nameAtPointer, onpointerdown: () => clearTimeout(settling), onpointerleave: () => (tip.hidden = true) },
      plot, tip,
      h("div", { class: "row head-views" }, Object.entries(VIEWS).map(viewButton)),
      h("div", { class: "muted head-hint" }, "Drag to turn, scroll to zoom, point at a thing for its name.",
        scene.electrodes.some(({ status }) => status !== "good") && " Orange electrodes are bad or interpolated.")),
    h("div", { class: "stack scroll head-side" },
      card(`Head of ${scene.subject}`, surfaces), dipoles.element, links.element,
      scene.remarks.map((text) => notice("info", text)))));
  signal.addEventListener("abort", () => drawing.then(() => Plotly.purge(plot)));
  await draw();
  if (!signal.aborted) plot.on("plotly_relayout", onTurned);
}

// The thing nearest to a pixel, unless a solid cortex hides it; or else the cortex's region there.
function pick(targets, x, y, isCortexSolid) {
  const away = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
  const near = targets.filter((target) => target.at[2] > 0 && away(target) < POINTER_REACH_PX);
  const nearest = (some) => some.reduce((best, each) => (best && away(best) <= away(each) ? best : each), null);
  const cortex = near.filter(({ isSurface }) => isSurface), front = Math.min(...cortex.map(({ at }) => at[2]));
  const isSeen = ({ at }) => at[2] < front + POINTER_DEPTH_MM;
  return nearest(near.filter((each) => !each.isSurface && (!isCortexSolid || isSeen(each)))) ?? nearest(cortex.filter(isSeen));
}
