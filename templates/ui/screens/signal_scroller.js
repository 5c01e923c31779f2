// What is in view on the screen Signal: fetching that page, and drawing it.
import { PageError } from "../lib/api.js";
import { fill, h, notice } from "../lib/dom.js";
import { BLUE, extremes, fittingScale, INK, ORANGE, roundDown, splitRows, TracePlot } from "../lib/traces.js";

const PAGES_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300];
const ELECTRODES = ["eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg"];
const TYPE_COLOURS = {
  eog: "#007a5a",
  ecg: "#9c3f78",
  emg: "#8a5a00",
  stim: "#5b6975",
  misc: "#5b6975",
  resp: "#5b6975",
};
const CONDITION_COLOURS = ["#007a5a", "#7b52ab", "#a07800", "#2b8ca8", "#b5508c", "#566b1f"];
export const LEFT_OUT = "#3b4652";

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

function byName(page) {
  return new Map(page ? splitRows(page).map((trace, k) => [page.names[k], trace]) : []);
}

// A scale that is fitted to parts of the traces is not set by a single jump or pause.
function quarters({ values }) {
  const size = Math.ceil(values.length / 4);
  return [0, 1, 2, 3].map((k) => ({ values: values.subarray(k * size, (k + 1) * size) }));
}

// The scale and centre that fit a whole trace into its row, for triggers and other sensors.
function wholeRange(trace) {
  const [low, high] = extremes(trace?.values ?? []);
  return high > low ? { scale: 1.25 * (high - low), centre: (low + high) / 2 } : { scale: 1 };
}

// It sends "change" whenever what it shows has changed, and "pick" with the time of a click.
export class Scroller extends EventTarget {
  // `top` is the first channel in view, and `count` how many are. `compare` says where the data
  // from before the step go: "behind", "beside" or "hidden".
  view = { start: 0, duration: 10, top: 0, count: 32, version: "input", filtered: false, compare: "behind" };
  marks = { events: [], spans: [], channel_marks: [] };
  epochs = [];
  trim = null; // [start, stop] of what the settings keep; stop may be null.
  showsEvents = true;
  notes = []; // About the page that is drawn.
  #scales = new Map(); // By channel type, in µV between two rows.
  #drawn = null;
  #fetching = null;
  #isStale = false;

  constructor(element, ask, outline, signal) {
    super();
    Object.assign(this, { element, ask, outline, signal });
    this.message = h("div", { class: "signal-message" });
    this.panes = [0, 1].map(() => {
      const [title, area] = [h("div", { class: "signal-title" }), h("div", { class: "grow" })];
      const pane = h("div", { class: "signal-pane" }, title, area);
      element.append(pane);
      const onClick = ({ time }) => this.dispatchEvent(new CustomEvent("pick", { detail: time }));
      return { pane, title, plot: new TracePlot(area, { signal, onClick, onResize: () => this.change({}) }) };
    });
    element.append(this.message);
    this.panes[0].pane.hidden = true;
    if (!outline.source.is_scalp) this.view.duration = 2;
    if (this.channels.length <= 40) this.view.count = Infinity;
  }

  get length() {
    return this.outline.source.duration_s;
  }

  // Whether there are data from before a step or filter to compare with.
  get hasBefore() {
    return this.view.filtered || this.outline.before !== null;
  }

  // The channels of the data shown, followed by any that the step has dropped.
  get channels() {
    const { after, before } = this.outline,
      names = new Set(after.channels.map(({ name }) => name));
    const earlier = before && this.view.compare !== "hidden" ? before.channels : [];
    return [...after.channels, ...earlier.filter(({ name }) => !names.has(name)).map((c) => ({ ...c, bad: true }))];
  }

  get durations() {
    const { source, after, before } = this.outline;
    const longest = Math.min(...[source, after, before ?? after].map((each) => each.longest_page_s));
    const fitting = PAGES_S.filter((seconds, k) => seconds <= longest && (PAGES_S[k - 1] ?? 0) < this.length);
    return fitting.length ? fitting : [roundDown(longest)];
  }

  // Change parts of the view, and resolve when it is drawn. Of rapid changes, only the last is fetched.
  change(changes) {
    const view = { ...this.view, ...changes };
    this.view = view;
    view.duration = this.durations.findLast((seconds) => seconds <= view.duration) ?? this.durations[0];
    view.start = clamp(view.start, 0, this.length - view.duration);
    view.top = clamp(view.top, 0, this.channels.length - view.count);
    this.#isStale = true;
    this.#announce();
    this.#fetching ??= this.#fetchUntilCurrent().finally(() => {
      this.#fetching = null;
    });
    return this.#fetching;
  }

  // Show the input, with or without the filter, or the data that a run has written.
  async showVersion(version, filtered = false) {
    const asked = (this.asked = {});
    const [outline, marks] = await Promise.all(["outline", "marks"].map((route) => this.ask(route, { version })));
    if (asked !== this.asked) return;
    if (version !== this.view.version || filtered !== this.view.filtered) this.#scales.clear();
    if (version !== this.view.version) this.epochs = [];
    Object.assign(this, { outline, marks });
    const { start, duration } = this.view,
      pieces = outline.after.pieces;
    const isInView = pieces.some(([from, to]) => from < start + duration && to > start);
    await this.change({ version, filtered, start: isInView ? start : pieces[0][0] });
  }

  async loadMarks() {
    this.marks = await this.ask("marks", { version: this.view.version });
    this.draw();
  }

  // Make the traces of the electrodes a step larger (1) or smaller (-1), or fit them again (0).
  amplify(direction) {
    for (const [type, scale] of this.#scales) {
      if (direction) this.#scales.set(type, clamp(roundDown(direction > 0 ? 0.9 * scale : 2.6 * scale), 1e-12, 1e15));
    }
    if (!direction) this.#scales.clear();
    this.draw();
  }

  async #fetchUntilCurrent() {
    this.element.setAttribute("aria-busy", "true");
    while (this.#isStale && !this.signal.aborted) {
      this.#isStale = false;
      const { view, outline } = this,
        channels = this.channels.slice(view.top, view.top + view.count);
      const compare = this.hasBefore ? view.compare : "hidden";
      try {
        const page = await this.ask("page", {
          version: view.version,
          filtered: view.filtered,
          with_before: compare !== "hidden",
          channels: channels.map(({ name }) => name),
          start_s: view.start,
          duration_s: view.duration,
          pixels: this.panes[1].plot.pixels,
        });
        if (outline !== this.outline) continue; // Another version was chosen meanwhile.
        this.#drawn = { view, compare, channels, after: byName(page.after), before: byName(page.before) };
        this.notes = page.notes ?? [];
        fill(this.message);
      } catch (error) {
        if (!(error instanceof PageError)) throw error;
        // An earlier page must not pass for this one.
        [this.#drawn, this.notes] = [{ view, compare: "hidden", channels, after: new Map(), before: new Map() }, []];
        fill(this.message, notice("error", error.message));
      }
      this.draw();
    }
    this.element.setAttribute("aria-busy", "false");
  }

  // Draw the page that was fetched last, with the present scale and marks.
  draw() {
    if (!this.#drawn) return;
    const { view, compare, channels, after, before } = this.#drawn,
      [left, right] = this.panes;
    const rows = channels.map((channel) => ({
      name: channel.interpolated ? `${channel.name} *` : channel.name,
      unit: channel.unit,
      bad: channel.bad,
      colour: TYPE_COLOURS[channel.type] ?? INK,
      trace: after.get(channel.name) ?? null,
      behind: compare === "behind" ? before.get(channel.name) : null,
      ...this.#scaleOf(channel),
    }));
    const isInView = (start, stop) => stop >= view.start && start <= view.start + view.duration;
    const events = this.marks.events.filter(([time]) => this.showsEvents && isInView(time, time));
    const common = { ...view, events: events.map(([time, label]) => ({ time, label, colour: BLUE })) };
    const [afterTitle, beforeTitle] = [this.#titleOf(view), view.filtered ? "input" : this.outline.before_label];
    left.pane.hidden = compare !== "beside";
    fill(left.title, beforeTitle);
    fill(right.title, afterTitle, compare === "behind" && h("span", { class: "muted" }, ` · grey: ${beforeTitle}`));
    right.plot.draw({ ...common, rows, spans: this.#spans(channels).filter((s) => isInView(s.start, s.stop)) });
    if (compare === "beside") {
      const flags = new Map((this.outline.before ?? this.outline.source).channels.map((c) => [c.name, c.bad]));
      const earlier = rows.map((row, k) => {
        const { name } = channels[k];
        return { ...row, name, bad: flags.get(name), trace: before.get(name) ?? null };
      });
      left.plot.draw({ ...common, rows: earlier });
    }
    Object.assign(this.element.dataset, { start: view.start, shows: afterTitle });
    this.#announce();
  }

  #titleOf({ version, filtered }) {
    return filtered ? "Input, filtered" : versionTitle(version);
  }

  // Electrodes of one type share a scale, which is fitted once and then stays while scrolling.
  #scaleOf({ name, type, unit }) {
    const { channels, after, before } = this.#drawn,
      traceOf = (each) => after.get(each) ?? before.get(each);
    if (!ELECTRODES.includes(type) || unit !== "µV") return wholeRange(traceOf(name));
    if (!this.#scales.has(type)) {
      const traces = channels.filter((c) => c.type === type && c.unit === unit).map((c) => traceOf(c.name));
      const scale = fittingScale(traces.filter(Boolean).flatMap(quarters));
      // With few rows, a large wave has no neighbour's room to reach into.
      if (scale) this.#scales.set(type, channels.length > 4 ? scale : roundDown(2.6 * scale));
    }
    return { scale: this.#scales.get(type) ?? 100 };
  }

  // The time that the settings trim away from the input, or that the data shown do not hold.
  get leftOut() {
    const trimmed = this.view.version === "input" && this.trim;
    const kept = trimmed ? [[this.trim[0], this.trim[1] ?? this.length]] : this.outline.after.pieces;
    const edges = [0, ...kept.flat(), this.length],
      least = 1.5 / this.outline.after.sfreq;
    const gaps = Array.from({ length: kept.length + 1 }, (_, k) => edges.slice(2 * k, 2 * k + 2));
    return gaps.filter(([start, stop]) => stop - start > least);
  }

  #spans(channels) {
    const rowOf = new Map(channels.map(({ name }, row) => [name, row]));
    const conditions = [...new Set(this.epochs.map(([, , condition]) => condition))].sort();
    return [
      ...this.leftOut.map(([start, stop]) => ({ start, stop, colour: LEFT_OUT, label: "left out" })),
      ...this.epochs.map(([start, stop, condition, reason]) => ({
        start,
        stop,
        outline: true,
        colour: reason ? ORANGE : CONDITION_COLOURS[conditions.indexOf(condition) % CONDITION_COLOURS.length],
        label: reason ? `${condition}: ${reason}` : condition,
      })),
      ...this.marks.spans.map(([start, stop, label]) => ({ start, stop, label, colour: ORANGE })),
      ...this.marks.channel_marks
        .filter(([, , name]) => rowOf.has(name))
        .map(([start, stop, name]) => ({ start, stop, row: rowOf.get(name), colour: ORANGE })),
    ];
  }

  #announce() {
    this.dispatchEvent(new Event("change"));
  }
}

export function versionTitle(version) {
  const [kind, step] = version.split(":");
  return { input: "Input", cleaned: "Cleaned", saved: `After ${step}`, preview: `After ${step} (preview)` }[kind];
}
