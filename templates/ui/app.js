// The frame of the page: the list of screens, the choice of recording, and the screen itself.
// A screen is a module with show(root, context). The part of the address after # names it.
import { call, PageError } from "./lib/api.js";
import { button, fill, h, hashOf, link, notice, select, toast } from "./lib/dom.js";
import {
  forgetSettings,
  isRunning,
  jobEnded,
  onJob,
  onStudy,
  refreshStudy,
  refreshViewers,
  state,
} from "./lib/state.js";

const raw = () => state.study.recordings;
const processed = () => state.study.processed;
const scalp = () => processed().filter((name) => !name.endsWith("_ieeg"));
const any = () => [...new Set([...raw(), ...processed()])].sort();

// "picks" gives the recordings among which the screen lets the user choose.
const STEPS = [
  { name: "open", title: "Open" },
  { name: "dataset", title: "Dataset" },
  { name: "signal", title: "Signal", picks: any },
  { name: "conditions", title: "Conditions", picks: raw },
  { name: "settings", title: "Settings", picks: raw },
  { name: "run", title: "Run" },
  { name: "review", title: "Review", picks: processed },
  { name: "group", title: "Group" },
  { name: "outputs", title: "Outputs" },
];

const viewers = () => [
  ...(state.study && scalp().length ? [{ name: "head", title: "3D head", picks: scalp }] : []),
  ...state.viewers.map(({ name, title, recordings }) => ({
    name: `viewer/${name}`,
    title,
    picks: () => recordings,
    analysis: name,
  })),
];

const [nav, header, main] = ["nav", "header", "main"].map((tag) => document.querySelector(tag));
let shown = { name: null, leaving: new AbortController() };

function drawNav() {
  const entry = ({ name, title }) => {
    if (!state.study && name !== "open") return h("span", { class: "off" }, title);
    const mark = name === "run" && isRunning() && h("span", { class: "spinner" });
    return link([title, mark], name, {}, { "aria-current": name === shown.name ? "page" : null });
  };
  fill(
    nav,
    h("strong", {}, "eegprep"),
    state.study && h("p", { title: state.study.bids_dir }, state.study.name),
    STEPS.map(entry),
    viewers().length > 0 && [h("h2", {}, "Viewers"), viewers().map(entry)],
  );
}

function picker(screen, names, params) {
  const at = names.indexOf(state.recording);
  const go = (recording) => {
    location.hash = hashOf(screen.name, { ...Object.fromEntries(params), recording });
  };
  const step = (text, by, title) =>
    button(text, () => go(names[at + by]), { title, "aria-label": title, disabled: !names[at + by] });
  return h(
    "div",
    { class: "row" },
    step("‹", -1, "Previous recording"),
    select(names, state.recording, go, { "aria-label": "Recording" }),
    step("›", 1, "Next recording"),
  );
}

async function findScreen(name, params) {
  if (!state.study) return name === "signal" && params.has("file") ? STEPS[2] : STEPS[0];
  if (name.startsWith("viewer/") && !state.viewers.length) await refreshViewers();
  return [...STEPS, ...viewers()].find((each) => each.name === name) ?? STEPS[state.looseFolder ? 0 : 1];
}

async function showScreen() {
  shown.leaving.abort();
  const leaving = new AbortController(),
    root = h("div", { class: "screen" });
  shown = { name: null, leaving };
  const [name, query] = location.hash.slice(1).split(/\?(.*)/s),
    params = new URLSearchParams(query);
  const screen = await findScreen(name, params);
  if (leaving.signal.aborted) return;
  shown.name = screen.name;

  const names = params.has("file") ? [] : (screen.picks?.() ?? []);
  const recording = [params.get("recording"), state.recording, names[0]].find((each) => names.includes(each)) ?? null;
  state.recording = recording ?? state.recording;
  state.onlyThisTask = false;
  forgetSettings();
  document.title = `${screen.title} · eegprep`;
  drawNav();
  fill(header, h("h1", {}, screen.title), recording && picker(screen, names, params));
  fill(document.getElementById("toasts"));
  fill(main, root);
  main.setAttribute("aria-busy", "true");
  try {
    const module = await import(
      screen.analysis ? `./analyses/${screen.analysis}/viewer.js` : `./screens/${screen.name}.js`
    );
    const ask = (what, args = {}) => call(`viewer/${screen.analysis}/${what}`, { recording, arguments: args });
    if (!leaving.signal.aborted) await module.show(root, { recording, params, signal: leaving.signal, query: ask });
  } catch (error) {
    root.prepend(notice("error", error.message));
    if (!(error instanceof PageError)) reportError(error);
  } finally {
    if (!leaving.signal.aborted) main.setAttribute("aria-busy", "false");
  }
}

// No failure of a click stays unseen. One that is not the user's to mend also reaches the console.
addEventListener("unhandledrejection", (event) => {
  toast(event.reason?.message ?? String(event.reason), "error");
  if (event.reason instanceof PageError) event.preventDefault();
});
addEventListener("hashchange", showScreen);
// A participant's report that is reached from another screen moves to the one that saves decisions.
addEventListener("message", ({ source, data }) => {
  const isFromReport = source && source === main.querySelector("iframe")?.contentWindow && data.isReady;
  if (isFromReport && shown.name !== "review") location.hash = hashOf("review", { recording: data.recording });
});

let wasRunning = false;
onJob(() => {
  if (wasRunning !== isRunning()) drawNav();
  wasRunning = isRunning();
});
onStudy(drawNav);
await refreshStudy();
jobEnded();
await showScreen();
await refreshViewers();
