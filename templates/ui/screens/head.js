// The 3D head: scalp, cortex, electrodes, dipoles and links, to turn and zoom.
import { call } from "../lib/api.js";
import { button, card, checkbox, fill, h, labelled, loadStyle, notice } from "../lib/dom.js";
import { loadPlotly, PLOT_CONFIG } from "../lib/plotly.js";
import { cameraAt, eyeOf, forPlotly, projection, SCENE_MM, shifted, turned, VIEWS, zoomed } from "./head_camera.js";
import { add } from "./head_geometry.js";
import { dipolePanel, field, linkPanel, slider } from "./head_panels.js";
import { cortexPart, electrodePart, scalpPart, sidePart } from "./head_traces.js";

const FIRST_VIEW = [166, 28];
const BELOW_CENTRE_MM = 12;
const POINTER_REACH_PX = 9;
const POINTER_DEPTH_MM = 6;
const SETTLING_MS = 200;

function hasWebGl() {
  return Boolean(document.createElement("canvas").getContext("webgl"));
}

export async function show(root, { recording, signal }) {
  if (!recording) return root.append(notice("info", "Run a recording of scalp EEG first. Its head then shows here."));
  const [Plotly, scene] = await Promise.all([
    loadPlotly(),
    call("head", { recording }),
    loadStyle(new URL("head.css", import.meta.url)),
  ]);
  if (signal.aborted) return;
  if (!hasWebGl())
    return root.append(
      notice(
        "error",
        "The 3D head needs WebGL. Turn on graphics acceleration in this browser's settings, or use another browser.",
      ),
    );

  const middle = add(scene.centre, [0, 0, -BELOW_CENTRE_MM]);
  const look = { electrodes: true, names: true, atlas: true, scalp: 1, cortex: 1 };
  const plot = h("div", { class: "head-plot" }),
    tip = h("div", { class: "head-tip", hidden: true }),
    surfaces = h("div");
  let camera = cameraAt(middle, FIRST_VIEW),
    targets = [],
    projected = null,
    grip = null,
    settling,
    drawing = Promise.resolve();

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
    const box = (text, key) =>
      labelled(
        text,
        checkbox(look[key], (value) => change({ [key]: value })),
      );
    fill(
      surfaces,
      h(
        "div",
        { class: "head-fields" },
        field("Scalp", opacity("scalp")),
        scene.cortex && field("Cortex", opacity("cortex")),
      ),
      h(
        "div",
        { class: "toolbar" },
        box("Electrodes", "electrodes"),
        box("Names", "names"),
        scene.cortex?.regions.length > 0 && box("Atlas", "atlas"),
      ),
    );
  }

  function change(changes) {
    Object.assign(look, changes);
    draw();
  }

  function draw() {
    plot.setAttribute("aria-busy", "true");
    const mine = (drawing = drawing
      .then(drawNow)
      .then(() => mine === drawing && plot.setAttribute("aria-busy", "false")));
    return mine;
  }

  function drawNow() {
    if (signal.aborted) return null;
    const parts = [
      sidePart(scene.centre, eyeOf(camera)),
      look.electrodes && electrodePart(scene.electrodes, scene.centre, eyeOf(camera), look),
      dipoles.part(),
      links.part(),
      scene.cortex && look.cortex > 0 && cortexPart(scene.cortex, look.cortex, look.atlas),
      look.scalp > 0 && scalpPart(scene.scalp, look.scalp),
    ].filter(Boolean);
    [targets, projected] = [parts.flatMap((part) => part.targets), null];
    const axis = (k) => ({ visible: false, range: [middle[k] - SCENE_MM / 2, middle[k] + SCENE_MM / 2] });
    const layout = {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      font: { color: "#1c2630", size: 12, family: "system-ui, Liberation Sans, sans-serif" },
      scene: {
        xaxis: axis(0),
        yaxis: axis(1),
        zaxis: axis(2),
        aspectmode: "cube",
        dragmode: false,
        hovermode: false,
        camera: forPlotly(camera, middle),
        annotations: parts.flatMap((part) => part.labels ?? []),
      },
    };
    const config = {
      ...PLOT_CONFIG,
      scrollZoom: false,
      modeBarButtons: [["toImage"]],
      toImageButtonOptions: { filename: `${recording}_head`, scale: 2 },
    };
    return Plotly.react(
      plot,
      parts.flatMap((part) => part.traces),
      layout,
      config,
    );
  }

  // Plotly's own hovering stops at the scalp, however clear it is, so it could name nothing inside.
  function nameAtPointer(event) {
    const box = plot.getBoundingClientRect(),
      [x, y] = [event.clientX - box.left, event.clientY - box.top];
    if (projected?.size !== `${box.width} ${box.height}`) {
      const project = projection(camera, box.width, box.height);
      projected = {
        size: `${box.width} ${box.height}`,
        targets: targets.map((target) => ({ ...target, at: project(target.point) })),
      };
    }
    const target = pick(projected.targets, x, y, look.cortex === 1);
    tip.hidden = !target;
    if (!target) return;
    fill(
      tip,
      target.lines.map((line) => h("div", {}, line)),
    );
    Object.assign(tip.style, {
      left: `${Math.min(x + 14, box.width - tip.offsetWidth)}px`,
      top: `${Math.min(y + 14, box.height - tip.offsetHeight)}px`,
    });
  }

  // The names follow at once. Which of them are on the near side is worked out when it is at rest.
  function moveCamera(moved) {
    if (!plot.data) return;
    [camera, projected, tip.hidden] = [moved, null, true];
    Plotly.relayout(plot, { "scene.camera": forPlotly(camera, middle) });
    clearTimeout(settling);
    if (!grip) settling = setTimeout(draw, SETTLING_MS);
  }

  const listeners = {
    pointerdown(event) {
      if (event.target.closest(".modebar")) return;
      plot.setPointerCapture(event.pointerId);
      grip = { camera, x: event.clientX, y: event.clientY, shifts: event.shiftKey || event.button > 0 };
    },
    pointermove(event) {
      if (!grip) return nameAtPointer(event);
      const by = [event.clientX - grip.x, event.clientY - grip.y];
      return moveCamera(grip.shifts ? shifted(grip.camera, ...by, plot.clientHeight) : turned(grip.camera, ...by));
    },
    lostpointercapture() {
      const hasMoved = grip && camera !== grip.camera;
      grip = null;
      if (hasMoved) draw();
    },
    wheel(event) {
      event.preventDefault();
      moveCamera(zoomed(camera, Math.exp((event.deltaY * (event.deltaMode ? 30 : 1)) / 900)));
    },
    pointerleave: () => (tip.hidden = true),
    contextmenu: (event) => event.preventDefault(),
  };
  for (const [name, listener] of Object.entries(listeners)) plot.addEventListener(name, listener);

  const viewButton = ([title, angles]) =>
    button(title, () => {
      camera = cameraAt(middle, angles);
      draw();
    });
  suitSurfaces();
  root.append(
    h(
      "div",
      { class: "columns" },
      h(
        "div",
        { class: "card grow head-figure" },
        plot,
        tip,
        h("div", { class: "row head-views" }, Object.entries(VIEWS).map(viewButton)),
        h(
          "div",
          { class: "muted head-hint" },
          "Drag to turn, Shift-drag to move, scroll to zoom, point to name.",
          scene.electrodes.some(({ status }) => status !== "good") && " Orange electrodes are bad or interpolated.",
        ),
      ),
      h(
        "div",
        { class: "stack scroll head-side" },
        card(`Head of ${scene.subject}`, surfaces),
        dipoles.element,
        links.element,
        scene.remarks.map((text) => notice("info", text)),
      ),
    ),
  );
  signal.addEventListener("abort", () => drawing.then(() => Plotly.purge(plot)));
  await draw();
}

// The thing nearest to a pixel, unless a solid cortex hides it; or else the cortex's region there.
function pick(targets, x, y, isCortexSolid) {
  const away = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
  const near = targets.filter((target) => target.at[2] > 0 && away(target) < POINTER_REACH_PX);
  const nearest = (some) => some.reduce((best, each) => (best && away(best) <= away(each) ? best : each), null);
  const cortex = near.filter(({ isSurface }) => isSurface),
    front = Math.min(...cortex.map(({ at }) => at[2]));
  const isSeen = ({ at }) => at[2] < front + POINTER_DEPTH_MM;
  return (
    nearest(near.filter((each) => !each.isSurface && (!isCortexSolid || isSeen(each)))) ??
    nearest(cortex.filter(isSeen))
  );
}
