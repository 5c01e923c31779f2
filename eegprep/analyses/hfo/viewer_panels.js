// The notices, tools and lists around the plot of HFOs. Each is drawn from the EventScreen of viewer.js.
import { button, counted, fill, h, labelled, link, notice, select } from "../../lib/dom.js";
import { isRunning, rerun } from "../../lib/state.js";
import { COLOURS, kindOf, labelOf } from "./viewer_plot.js";

const PAGE_SECONDS = [0.25, 0.5, 1, 2, 5, 10];
const LISTED_EVENTS = 120;
// Which events Next and Previous go to: the test of an event, and how many a channel has of them.
export const STOPS = {
  events: { has: (event) => event.counts || event.review, count: (channel) => channel.undecided + channel.reviewed },
  "events without a decision": { has: (event) => event.counts && !event.review, count: (channel) => channel.undecided },
  "events and ringing": { has: () => true, count: (channel) => channel.finds },
};

const total = (about, key) => about.channels.reduce((sum, channel) => sum + channel[key], 0);
export const swatch = (kind) => h("span", { class: "hfo-swatch", style: { background: COLOURS[kind] } });

export function drawNotices(screen) {
  const { is_on_other_clock, misfits } = screen.about;
  const box = (kind, text, ...actions) =>
    notice(kind, h("div", { class: "row" }, h("span", { class: "grow" }, text), actions));
  fill(
    screen.notices,
    is_on_other_clock &&
      box(
        "warning",
        "The saved decisions about events were made before the trimming, joining or segments changed, so their " +
          "times no longer fit. Go back to those settings, or discard the decisions to review again.",
        button("Discard them", () => screen.review.discardAll()),
      ),
    misfits.length > 0 &&
      box(
        "warning",
        `Saved decisions without effect: ${misfits
          .slice(0, 2)
          .map(({ text }) => text)
          .join("; ")}` + (misfits.length > 2 ? `; and ${misfits.length - 2} more.` : "."),
        button("Discard them", () => screen.review.discardMisfits()),
      ),
    screen.failedRun && notice("warning", "The last run did not finish well. ", link("See why", "run")),
    screen.imported &&
      box(
        "info",
        screen.imported,
        button("Close", () => {
          screen.imported = "";
          drawNotices(screen);
        }),
      ),
  );
  screen.notices.hidden = !screen.notices.children.length;
}

// The tools are made anew only if their options change, so that an open list stays open.
export function drawTools(screen) {
  const { channels, channel, max_page_s } = screen.about;
  const options = channels.map(({ name, counted: count }) => [name, `${name} (${count})`]);
  const made = JSON.stringify([options, channel]);
  if (made !== screen.toolsMadeFor) {
    screen.toolsMadeFor = made;
    const choice = (text, values, value, onChange) =>
      labelled(
        text,
        select(values, value, (chosen) => {
          document.activeElement.blur(); // The keys belong to the review again.
          return onChange(chosen);
        }),
      );
    const turn = (text, by, title) =>
      button(text, () => screen.act(() => screen.showPage(screen.start + by * screen.seconds)), {
        title,
        "aria-label": title,
      });
    screen.time = h("input", {
      type: "number",
      min: 0,
      step: "any",
      class: "hfo-time",
      onchange: () => {
        screen.time.blur();
        return screen.showPage(screen.time.valueAsNumber || 0);
      },
    });
    fill(
      screen.tools,
      choice("Channel", options, channel, (name) => screen.openChannel(name)),
      h(
        "div",
        { class: "row" },
        button("← Previous", () => screen.act(() => screen.step(-1))),
        button("Next →", () => screen.act(() => screen.step(1))),
        choice("among", Object.keys(STOPS), screen.stops, (stops) => {
          screen.stops = stops;
          screen.draw();
        }),
      ),
      h("span", { class: "grow" }),
      h(
        "div",
        { class: "row" },
        labelled("Page from", screen.time),
        "s",
        turn("‹", -1, "Previous page (Page Up)"),
        turn("›", 1, "Next page (Page Down)"),
      ),
      choice(
        "Length",
        PAGE_SECONDS.filter((each) => each <= max_page_s).map((each) => [each, `${each} s`]),
        screen.seconds,
        (seconds) => screen.zoom(seconds),
      ),
    );
  }
  if (document.activeElement !== screen.time) screen.time.value = +screen.start.toFixed(3);
}

export function drawSelection(screen) {
  const event = screen.visible,
    isLocked = !event || screen.about.is_on_other_clock;
  const isAdded = event?.review === "added";
  const tool = (text, key, action, disabled) =>
    h("button", { type: "button", disabled, onclick: () => screen.act(action) }, text, " ", h("kbd", {}, key));
  fill(
    screen.selection,
    h(
      "div",
      { class: "row" },
      tool("Accept", "A", () => screen.decide("accept"), isLocked || isAdded),
      tool(isAdded ? "Remove" : "Reject", "R", () => screen.decide("reject"), isLocked),
      tool("Clear", "C", () => screen.decide(null), isLocked || !event.review),
      tool("Undo", "Z", () => screen.undo(), !screen.review.canUndo),
    ),
    h(
      "span",
      { class: "grow hfo-about", role: "status" },
      event ? describe(event) : h("span", { class: "muted" }, "Click an event to select it."),
    ),
  );
}

export function drawProgress(screen) {
  const { about } = screen,
    pending = total(about, "pending"),
    reviewed = total(about, "reviewed");
  const open = total(about, "undecided"),
    count = (action) => about.decisions[action].length;
  fill(
    screen.progress,
    h("h2", {}, `${reviewed} of ${reviewed + open} reviewed`),
    h(
      "p",
      { class: "muted" },
      "In all channels together",
      h("br"),
      `${count("accept")} accepted, ${count("reject")} rejected, ${count("add")} added`,
    ),
    h(
      "p",
      {},
      pending
        ? h("span", { class: "badge warning" }, `${counted(pending, "change")} saved, not applied yet`)
        : h("span", { class: "badge good" }, "No change waits for a run"),
    ),
    button(
      isRunning() ? [h("span", { class: "spinner" }), " Running"] : "Apply: run again",
      () => rerun(screen.context.recording),
      { disabled: isRunning(), class: pending ? "primary" : null },
    ),
  );
  if (screen.files.children.length) return;
  const picker = h("input", {
    type: "file",
    hidden: true,
    onchange: async () => {
      const [file] = picker.files;
      await screen.readScores(file).finally(() => (picker.value = ""));
    },
  });
  fill(
    screen.files,
    picker,
    button("Import scores", () => picker.click(), {
      title: "Accept or add the events of a list, such as a score file of STLAR",
    }),
    button("Export", () => screen.writeScores(), { title: "Save this channel's events as a score file for STLAR" }),
  );
}

// Lists the events around the page, as a channel may have many thousands.
export function drawList(screen) {
  const { selected } = screen,
    events = screen.about.events.filter((event) => STOPS[screen.stops].has(event) || event === selected);
  const next = events.findIndex((event) => event.onset >= screen.start),
    near = next < 0 ? events.length : next;
  const first = Math.max(0, Math.min(near - LISTED_EVENTS / 2, events.length - LISTED_EVENTS));
  const more = (count, when) => count > 0 && h("p", { class: "muted" }, `${count} ${when}`);
  const entry = (event) =>
    h(
      "button",
      { type: "button", "aria-current": String(event === selected), onclick: () => screen.goTo(event) },
      swatch(kindOf(event)),
      h("span", {}, `${event.onset.toFixed(3)} s`),
      h("span", { class: "grow" }, event.trial_type),
      h("span", { class: "muted" }, labelOf(event)),
    );
  fill(
    screen.list,
    !events.length && h("p", { class: "muted" }, `${screen.about.channel} has no ${screen.stops}.`),
    more(first, "earlier"),
    events.slice(first, first + LISTED_EVENTS).map(entry),
    more(events.length - first - LISTED_EVENTS, "later"),
  );
  screen.list.querySelector('[aria-current="true"]')?.scrollIntoView({ block: "nearest" });
}

function describe(event) {
  const { trial_type, on_spike, onset, duration, frequency, amplitude_uv, detectors, ringing, counts } = event;
  const measures =
    frequency === null ? "measured in the next run" : `${frequency.toFixed(0)} Hz, ${+amplitude_uv.toPrecision(3)} µV`;
  const origin = event.review === "added" ? "added" : `found by ${detectors.replaceAll(",", ", ")}`;
  return [
    h("b", {}, `${trial_type}${on_spike ? " on a spike" : ""} at ${onset.toFixed(3)} s`),
    `: ${(1e3 * duration).toFixed(0)} ms, ${measures}`,
    h("br"),
    h(
      "span",
      { class: "muted" },
      `${origin}${ringing ? "; taken for ringing" : ""}; ${counts ? "counts" : "does not count"}`,
    ),
  ];
}
