// The screen on which a recording's HFOs are looked at, accepted, rejected and added.
// Its queries are in viewer.py. Times are in seconds of the cleaned recording.
import { PageError } from "../../lib/api.js";
import { fill, h, link, loadStyle, notice, toast } from "../../lib/dom.js";
import { isRunning, onJob, state } from "../../lib/state.js";
import { drawList, drawNotices, drawProgress, drawSelection, drawTools, STOPS, swatch } from "./viewer_panels.js";
import { ChannelPlot, COLOURS } from "./viewer_plot.js";
import { keyOf, Review } from "./viewer_review.js";

class EventScreen {
  start = 0;
  seconds = 1;
  stops = "events";
  selectedKey = null;
  page = null; // The answer of the query "page", with the channel that it is of.
  #latestPage = 0;
  #isBusy = false;

  constructor(root, context) {
    Object.assign(this, { root, context, review: new Review(context, () => this.draw()) });
    const part = (name, kind = "") => (this[name] = h("div", { class: `hfo-${name} ${kind}` }));
    const figure = h("div", { class: "card hfo-figure grow" }, part("selection", "toolbar"));
    this.body = h(
      "div",
      { class: "columns" },
      figure,
      h("div", { class: "card hfo-side" }, part("progress"), part("list", "menu scroll grow"), part("files", "row")),
    );
    root.append(part("notices", "stack"), part("tools", "toolbar"), this.body);
    this.body.hidden = this.notices.hidden = true;
    this.plot = new ChannelPlot(figure, {
      signal: context.signal,
      onClick: (at) => this.selectAt(at),
      onDrag: (span) => this.add(span),
      onSeek: (time) => this.showPage(time - this.seconds / 2),
    });
    figure.append(
      h(
        "div",
        { class: "toolbar muted hfo-legend" },
        Object.keys(COLOURS).map((kind) => h("span", {}, swatch(kind), kind)),
        h("span", {}, "* not applied yet"),
        h("span", { class: "grow" }),
        h("span", {}, "Drag over a filtered trace to add an event."),
      ),
    );
  }

  get about() {
    return this.review.about;
  }

  get selected() {
    return this.about.events.find((event) => keyOf(event) === this.selectedKey) ?? null;
  }

  // Loads a channel and goes to its first or its last event.
  async openChannel(channel, end = 0) {
    await this.review.load(channel);
    const event = this.about.events.filter(STOPS[this.stops].has).at(end);
    this.selectedKey = null;
    await (event ? this.goTo(event) : this.showPage(this.start));
  }

  goTo(event) {
    this.selectedKey = keyOf(event);
    return this.showPage(event.onset + event.duration / 2 - this.seconds / 2);
  }

  async showPage(start) {
    const { channel, duration_s } = this.about,
      number = ++this.#latestPage;
    this.start = Math.max(0, Math.min(start, duration_s - this.seconds));
    this.root.classList.add("hfo-loading");
    const page = await this.context.query("page", { channel, start: this.start, duration: this.seconds });
    if (number !== this.#latestPage) return;
    this.root.classList.remove("hfo-loading");
    this.page = { ...page, channel };
    this.draw();
  }

  // The selected event, if it is on the page that is drawn. No other can get a decision.
  get visible() {
    const { selected, page } = this;
    if (!selected || page?.channel !== this.about.channel) return null;
    const stop = page.first_s + page.raw.length * page.step_s;
    return selected.onset < stop && selected.onset + selected.duration > page.first_s ? selected : null;
  }

  // Goes to the next (1) or previous (-1) event, and past a channel's end round the other channels.
  async step(by) {
    const { events, channels, channel } = this.about,
      at = events.indexOf(this.visible);
    const middle = this.start + this.seconds / 2;
    const isBeyond = (event, k) => by * (at < 0 ? event.onset - middle : k - at) > 0;
    const next = events.filter((event, k) => isBeyond(event, k) && STOPS[this.stops].has(event)).at(by > 0 ? 0 : -1);
    if (next) return this.goTo(next);
    const here = channels.findIndex(({ name }) => name === channel);
    const others = [...channels.slice(here + 1), ...channels.slice(0, here)];
    const other = others.filter(STOPS[this.stops].count).at(by > 0 ? 0 : -1);
    if (!other) return toast(`There are no ${by > 0 ? "later" : "earlier"} ${this.stops}, and none in other channels.`);
    toast(`Now at channel ${other.name}.`);
    return this.openChannel(other.name, by > 0 ? 0 : -1);
  }

  selectAt({ time, band }) {
    const slack = this.seconds / 200;
    const hit = this.about.events.find(
      ({ onset, duration, trial_type }) =>
        onset - slack <= time && time <= onset + duration + slack && (band ?? trial_type) === trial_type,
    );
    if (hit) this.selectedKey = keyOf(hit);
    this.draw();
  }

  // Saves a decision about the selected event. Accepting or rejecting it also goes to the next.
  async decide(action) {
    const event = this.visible;
    if (!event || this.about.is_on_other_clock) return;
    const isRemoved = event.review === "added" && action !== "accept";
    this.review.decide(event, action); // The next key need not wait for the disk. A failure shows by itself.
    this.draw();
    if (action && !isRemoved) await this.step(1);
  }

  async add({ start, stop, band }) {
    const { sfreq, bands, is_on_other_clock, channel } = this.about;
    if (is_on_other_clock || this.page?.channel !== channel) return;
    if (!band && bands.length > 1) return toast("Drag over the filtered trace of the event's band.");
    const [first, last] = [start, stop].map((time) => Math.round(time * sfreq));
    const [onset, duration] = [first, last - first].map((samples) => Number((samples / sfreq).toFixed(6)));
    const trial_type = band ?? bands[0][0],
      refusal = this.review.refusal(trial_type, onset, onset + duration);
    if (refusal) return toast(refusal, "warning");
    this.selectedKey = keyOf({ trial_type, onset, review: "added" });
    await this.review.add(trial_type, onset, duration);
  }

  async undo() {
    if (!this.review.canUndo) return;
    const { onset, key } = await this.review.undo();
    this.selectedKey = key;
    await (this.selected ? this.goTo(this.selected) : this.showPage(onset ? onset - this.seconds / 2 : this.start));
  }

  zoom(seconds) {
    const middle = this.visible ? this.visible.onset + this.visible.duration / 2 : this.start + this.seconds / 2;
    this.seconds = seconds;
    return this.showPage(middle - seconds / 2);
  }

  // Runs an action unless another is under way, so that a held key decides nothing unseen.
  async act(action) {
    if (this.#isBusy || !this.page) return;
    this.#isBusy = true;
    try {
      await action();
    } finally {
      this.#isBusy = false;
    }
  }

  onKey(event) {
    if (event.target.matches("input, select, textarea") || event.altKey) return;
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if ((event.ctrlKey || event.metaKey) && key !== "z") return;
    const action = {
      a: () => this.decide("accept"),
      r: () => this.decide("reject"),
      c: () => this.decide(null),
      z: () => this.undo(),
      ArrowRight: () => this.step(1),
      ArrowLeft: () => this.step(-1),
      PageDown: () => this.showPage(this.start + this.seconds),
      PageUp: () => this.showPage(this.start - this.seconds),
    }[key];
    if (!action) return;
    event.preventDefault();
    if (!event.repeat || key.length > 1) this.act(action);
  }

  async readScores(file) {
    const bytes = new Uint8Array(await file.arrayBuffer());
    const content = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
    const { channel } = this.about;
    await this.review.saved();
    const { decisions, text } = await this.context.query("read_scores", { name: file.name, content, channel });
    this.imported = text;
    await this.review.replace(decisions);
  }

  async writeScores() {
    await this.review.saved();
    const { name, text } = await this.context.query("write_scores", { channel: this.about.channel });
    const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
    h("a", { href, download: name }).click();
    URL.revokeObjectURL(href);
  }

  // Shows the new results once a run has ended. If it left none, the old ones must not stay.
  async reload() {
    this.failedRun = state.job.state !== "done";
    this.imported = "";
    this.page = null;
    try {
      await this.review.load();
      await this.showPage(this.start);
    } catch (error) {
      if (!(error instanceof PageError)) throw error;
      this.body.hidden = this.tools.hidden = true;
      this.notices.hidden = false;
      fill(
        this.notices,
        notice("error", error.message),
        notice("info", "Saved decisions can be discarded under ", link("Review", "review"), "."),
      );
    }
  }

  draw() {
    const { about, page } = this;
    drawNotices(this);
    this.body.hidden = this.tools.hidden = false;
    drawTools(this);
    drawSelection(this);
    drawProgress(this);
    drawList(this);
    if (page?.channel === about.channel) this.plot.draw({ about, page, events: about.events, selected: this.selected });
  }
}

export async function show(root, context) {
  await loadStyle(new URL("viewer.css", import.meta.url));
  if (!context.recording) return root.append(notice("info", "No recording has been searched for HFOs."));
  const screen = new EventScreen(root, context);
  await screen.openChannel(context.params.get("channel"));
  addEventListener("keydown", (event) => screen.onKey(event), { signal: context.signal });
  let wasRunning = isRunning();
  onJob(() => {
    if (wasRunning === isRunning()) return;
    wasRunning = isRunning();
    if (wasRunning) screen.draw();
    else screen.reload();
  }, context.signal);
}
