// The buttons, keys and wheel that move through the traces.
import { button, checkbox, fill, h, labelled, select } from "../lib/dom.js";
import { versionTitle } from "./signal_scroller.js";

const COUNTS = [4, 8, 16, 32, 64, 128];
const COMPARISONS = [
  ["behind", "Before: behind"],
  ["beside", "Before: beside"],
  ["hidden", "Before: hidden"],
];

function actionsOn(scroller) {
  const move = (pages) => scroller.change({ start: scroller.view.start + pages * scroller.view.duration });
  const shift = (rows) => scroller.change({ top: scroller.view.top + rows });
  const shiftPage = (by) => shift(by * Math.min(scroller.view.count, scroller.channels.length));
  const zoom = (by) => {
    const { durations, view } = scroller;
    scroller.change({ duration: durations[durations.indexOf(view.duration) + by] ?? view.duration });
  };
  // An event that is jumped to lies a fifth of the way into the page.
  const toEvent = (by) => {
    const { start, duration } = scroller.view,
      times = scroller.marks.events.map(([time]) => time);
    const here = start + duration / 5;
    const time = by > 0 ? times.find((each) => each > here + 1e-6) : times.findLast((each) => each < here - 1e-6);
    if (time !== undefined) scroller.change({ start: time - duration / 5 });
  };
  return { move, shift, shiftPage, zoom, toEvent };
}

function listenToKeysAndWheel(scroller, { move, shift, shiftPage, zoom, toEvent }, signal) {
  const keys = {
    ArrowLeft: (event) => move(event.shiftKey ? -0.1 : -1),
    ArrowRight: (event) => move(event.shiftKey ? 0.1 : 1),
    ArrowUp: () => shiftPage(-1),
    ArrowDown: () => shiftPage(1),
    Home: () => move(-Infinity),
    End: () => move(Infinity),
    PageUp: () => zoom(1),
    PageDown: () => zoom(-1),
    "+": () => scroller.amplify(1),
    "=": () => scroller.amplify(1),
    "-": () => scroller.amplify(-1),
    0: () => scroller.amplify(0),
    n: () => toEvent(1),
    p: () => toEvent(-1),
  };
  addEventListener(
    "keydown",
    (event) => {
      const isTyping = event.target.matches("input:not([type=checkbox]), select, textarea");
      if (isTyping || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(keys, event.key)) return;
      event.preventDefault();
      keys[event.key](event);
    },
    { signal },
  );
  let turned = 0;
  scroller.element.addEventListener(
    "wheel",
    (event) => {
      if (event.ctrlKey) return;
      event.preventDefault();
      if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        move((event.deltaX || event.deltaY) / 600);
      } else if (Math.abs((turned += event.deltaY)) >= 30) {
        shift(Math.trunc(turned / 30));
        turned = 0;
      }
    },
    { signal, passive: false },
  );
}

// Fill the toolbar. Returns {setVersions}, which offers a recording's versions in it.
export function toolbar(bar, scroller, signal) {
  const actions = actionsOn(scroller),
    { move, shiftPage, toEvent } = actions;
  listenToKeysAndWheel(scroller, actions, signal);
  // A button that waited for its page would swallow quick clicks.
  const key = (text, title, act) => button(text, () => void act(), { title, "aria-label": title, class: "signal-key" });
  const group = (...children) => h("div", { class: "row" }, children);
  const [versionSlot, durationSlot, countSlot] = [group(), group(), group()];
  const range = h("span", { class: "muted signal-range" });
  const start = h("input", {
    type: "number",
    min: 0,
    step: "any",
    "aria-label": "Start in seconds",
    onchange: () => scroller.change({ start: start.valueAsNumber || 0 }),
  });
  fill(
    bar,
    group(
      key("‹", "Previous page (←)", () => move(-1)),
      start,
      "s",
      key("›", "Next page (→)", () => move(1)),
      durationSlot,
    ),
    group(
      key("↑", "Channels above (↑)", () => shiftPage(-1)),
      key("↓", "Channels below (↓)", () => shiftPage(1)),
      countSlot,
      range,
    ),
    group(
      "Gain",
      key("−", "Smaller (−)", () => scroller.amplify(-1)),
      key("+", "Larger (+)", () => scroller.amplify(1)),
    ),
    group(
      labelled(
        "Events",
        checkbox(true, (isOn) => {
          scroller.showsEvents = isOn;
          scroller.draw();
        }),
      ),
      key("‹", "Previous event (P)", () => toEvent(-1)),
      key("›", "Next event (N)", () => toEvent(1)),
    ),
    versionSlot,
  );

  // A list is made anew only if it has changed, and gives the keys back once something is chosen.
  const offer = (slot, label, options, value, onChange) => {
    const content = JSON.stringify([options, value]);
    if (slot.dataset.content === content) return;
    slot.dataset.content = content;
    const choose = (chosen) => {
      document.activeElement.blur();
      slot.dataset.content = "";
      return onChange(chosen);
    };
    fill(slot, options.length > 1 && select(options, value, choose, { "aria-label": label }));
    slot.hidden = options.length < 2;
  };
  const [shownSlot, compareSlot] = [group(), group()];
  versionSlot.classList.add("signal-versions");
  versionSlot.append(shownSlot, compareSlot);
  let versions = [];
  const update = () => {
    const { view, channels, durations, hasBefore } = scroller,
      total = channels.length;
    start.value = Number(view.start.toFixed(3));
    range.textContent = `${view.top + 1}–${Math.min(view.top + view.count, total)} of ${total}`;
    const counts = [...COUNTS.filter((count) => count < total).map((count) => [count, count]), [Infinity, "All"]];
    offer(countSlot, "Channels on a page", counts, view.count < total ? view.count : Infinity, (count) =>
      scroller.change({ count }),
    );
    offer(
      durationSlot,
      "Length of a page",
      durations.map((s) => [s, `${s} s`]),
      view.duration,
      (duration) => scroller.change({ duration }),
    );
    offer(
      shownSlot,
      "Data shown",
      versions.map((each) => [each, versionTitle(each)]),
      view.version,
      (version) => scroller.showVersion(version).finally(update),
    );
    offer(compareSlot, "Data before", hasBefore ? COMPARISONS : [], view.compare, (compare) =>
      scroller.change({ compare }),
    );
    versionSlot.hidden = shownSlot.hidden && compareSlot.hidden;
  };
  scroller.addEventListener("change", update);
  update();
  return {
    setVersions(given) {
      versions = given;
      update();
    },
  };
}
