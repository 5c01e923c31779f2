// The screen Signal: scrolling a recording or a loose file, and previewing the settings on it.
import { call, PageError } from "../lib/api.js";
import { button, card, fill, h, labelled, loadStyle, notice, select } from "../lib/dom.js";
import { Overview } from "./signal_overview.js";
import { Facts } from "./signal_facts.js";
import { Scroller } from "./signal_scroller.js";
import { toolbar } from "./signal_toolbar.js";

export async function show(root, context) {
  await loadStyle(new URL("signal.css", import.meta.url));
  const file = context.params.get("file");
  if (!file && !context.recording) return root.append(notice("info", "This dataset has no recording."));
  if (!file) return scroll(root, context, { recording: context.recording });
  const source = { file, ieeg: context.params.get("ieeg") === "true" };
  const format = await call("signal/format", source);
  if (!format.is_plain) return scroll(root, context, source, format.name);
  root.append(rateAndUnitForm(file, (hints) => scroll(root, context, { ...source, ...hints }, format.name)));
}

// A table of plain numbers does not say how fast they were sampled, or in which unit.
function rateAndUnitForm(file, onGiven) {
  const rate = h("input", { type: "number", min: 1, step: "any", required: true });
  const unit = select(["µV", "mV", "V", "nV"], "µV", () => {});
  const go = () => rate.reportValidity() && onGiven({ sfreq: rate.valueAsNumber, unit: unit.value });
  return card(
    "Plain numbers",
    h("p", { class: "path" }, `${file} does not say its sampling rate or its unit.`),
    h(
      "div",
      { class: "toolbar" },
      labelled("Rate (Hz)", rate),
      labelled("Unit", unit),
      button("Show", go, { class: "primary" }),
    ),
  );
}

async function scroll(root, { params, signal }, source, format) {
  const ask = (route, args = {}) => call(`signal/${route}`, { ...source, ...args });
  const outline = await ask("outline");
  if (signal.aborted) return;
  const [bar, plots, strip] = ["toolbar", "signal-plots", "signal-overview"].map((name) => h("div", { class: name }));
  const side = h("aside", { class: "stack scroll signal-side" });
  fill(root, bar, h("div", { class: "columns" }, h("section", { class: "card grow signal-main" }, plots, strip), side));

  const scroller = new Scroller(plots, ask, outline, signal);
  const overview = new Overview(strip, scroller, signal);
  const facts = new Facts(scroller, source, format);
  const controls = toolbar(bar, scroller, signal);
  side.append(facts.element);

  // All else waits for the first traces, so that nothing holds them up.
  await scroller.change({ start: Number(params.get("start")) || 0 });
  const later = async () => {
    await scroller.loadMarks();
    if (source.recording) {
      const { previews } = await import("./signal_previews.js");
      side.append(...(await previews({ scroller, overview, controls, ask, signal })));
      if (params.has("version")) await scroller.showVersion(params.get("version"));
    }
    facts.warn((await ask("warnings")).warnings);
  };
  try {
    await later();
  } catch (error) {
    if (!(error instanceof PageError)) throw error;
    side.prepend(notice("error", error.message));
  }
  overview.load(ask);
}
