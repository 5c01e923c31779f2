// The book viewer: the atoms of one channel on one page, with a filter and a choice by clicking.
import { PageError } from "../../lib/api.js";
import { button, card, counted, fill, h, labelled, loadStyle, notice, select } from "../../lib/dom.js";
import { loadPlotly } from "../../lib/plotly.js";
import { drawPanels, PARAMETERS, parameterText, SCALES } from "./viewer_panels.js";

const FILTERED_BY = ["frequency", "time", "energy", "iteration", "scale", "amplitude_uv"];
const MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

// The filter and the scale stay as they are from one recording to the next.
const kept = { filter: {}, scale: "log" };

export async function show(root, { query, signal }) {
  const [Plotly, book] = await Promise.all([
    loadPlotly(),
    query("book"),
    loadStyle(new URL("viewer.css", import.meta.url)),
  ]);
  if (signal.aborted) return;
  const central = book.channels.findIndex(({ name }) => ["Cz", "C3", "C4"].includes(name));
  const place = { channel: Math.max(central, 0), page: 0, clicked: [], view_s: null, view_hz: null };
  const nPages = book.starts_s.length,
    isEpoched = Boolean(book.conditions);
  let panels = null,
    latest = 0;

  const plot = h("div", { class: "book-plot" }),
    fault = h("div", { hidden: true });
  const [where, summary, details] = [h("span", { class: "muted" }), h("p", { class: "muted book-count" }), h("div")];
  const channels = select(
    book.channels.map(({ label }, k) => [k, label]),
    place.channel,
    (k) => {
      channels.blur();
      return go(place.page, k);
    },
  );
  const pageNumber = h("input", {
    type: "number",
    min: 1,
    max: nPages,
    class: "book-page",
    onchange: () => go(Math.round(pageNumber.valueAsNumber || 1) - 1, place.channel),
  });
  const step = (text, by, title) =>
    button(text, () => void go(place.page + by, place.channel), { title, "aria-label": title });
  const [previous, next] = [step("‹", -1, "Previous page"), step("›", 1, "Next page")];
  const scales = select(
    Object.entries(SCALES).map(([name, { title }]) => [name, title]),
    kept.scale,
    (name) => {
      kept.scale = name;
      scales.blur();
      return panels && draw();
    },
  );

  function go(page, channel) {
    const within = (value, count) => Math.min(Math.max(value, 0), count - 1);
    [page, channel] = [within(page, nPages), within(channel, book.channels.length)];
    if (page !== place.page || channel !== place.channel) place.clicked = [];
    if (page !== place.page && !isEpoched) place.view_s = null;
    Object.assign(place, { page, channel });
    return load();
  }

  async function load() {
    const request = ++latest;
    channels.selectedIndex = place.channel;
    pageNumber.value = place.page + 1;
    [previous.disabled, next.disabled] = [place.page === 0, place.page === nPages - 1];
    const start = `${+book.starts_s[place.page].toFixed(2)} s`;
    where.textContent = `of ${nPages}, ${isEpoched ? `${book.conditions[place.page]}, ` : ""}from ${start}`;
    plot.setAttribute("aria-busy", "true");
    let answer = null,
      message = null;
    try {
      answer = await query("page", { ...place, channel: book.channels[place.channel].name, filter: kept.filter });
    } catch (error) {
      if (!(error instanceof PageError)) throw error;
      message = error.message;
    }
    if (request !== latest || signal.aborted) return;
    panels = answer;
    fill(fault, message && notice("error", message)).hidden = !message;
    // The last picture must not pass for that of the page or filter that failed.
    plot.style.visibility = message ? "hidden" : "";
    await (panels ? draw() : [summary, details].forEach((each) => fill(each)));
    if (request === latest) plot.setAttribute("aria-busy", "false");
  }

  async function draw() {
    const isFirst = !plot.data,
      passing = panels.atoms.filter((atom) => atom.passes).length;
    summary.textContent = `${passing} of this page's ${counted(panels.atoms.length, "atom")} pass.`;
    fill(details, describeClicked(panels.atoms, place.clicked, unclick));
    await drawPanels(Plotly, plot, panels, { clicked: place.clicked, scale: kept.scale, isEpoched });
    if (isFirst) plot.on("plotly_click", toggle).on("plotly_relayout", zoom);
  }

  function toggle({ points: [{ customdata: iteration }] }) {
    const others = place.clicked.filter((each) => each !== iteration);
    place.clicked = others.length < place.clicked.length ? others : [...others, iteration];
    load();
  }

  function unclick() {
    place.clicked = [];
    load();
  }

  // The map is computed anew for each view, so that zooming in shows more.
  function zoom(changes) {
    const range = (axis) =>
      `${axis}.range[0]` in changes || `${axis}.range[1]` in changes ? [...plot.layout[axis].range] : null;
    const [view_s, view_hz] = [range("xaxis"), range("yaxis")];
    if (!view_s && !view_hz) return;
    Object.assign(place, view_s && { view_s }, view_hz && { view_hz });
    load();
  }

  function zoomOut() {
    place.view_s = place.view_hz = null;
    load();
  }

  addEventListener(
    "keydown",
    (event) => {
      if (event.target.matches("input, select") || event.altKey || event.ctrlKey || event.metaKey) return;
      if (event.key === "Escape") unclick();
      if (!MOVES[event.key]) return;
      event.preventDefault();
      go(place.page + MOVES[event.key][0], place.channel + MOVES[event.key][1]);
    },
    { signal },
  );
  signal.addEventListener("abort", () => Plotly.purge(plot));

  root.append(
    h(
      "div",
      { class: "toolbar" },
      labelled("Channel", channels),
      h("div", { class: "row" }, labelled(isEpoched ? "Epoch" : "Page", pageNumber), previous, next, where),
      labelled("Colour scale", scales),
      button("Whole page", zoomOut),
      h("span", { class: "muted grow book-keys" }, "← → page   ↑ ↓ channel   drag to zoom"),
    ),
    h(
      "div",
      { class: "columns" },
      h("div", { class: "card grow book-figure" }, fault, plot),
      h(
        "div",
        { class: "stack scroll book-side" },
        card("Filter", filterForm(load), summary),
        card("Clicked atoms", details),
      ),
    ),
  );
  await load();
}

function filterForm(onChange) {
  const field = (name, end) =>
    h("input", {
      type: "number",
      step: "any",
      value: kept.filter[name]?.[end] ?? "",
      placeholder: ["from", "to"][end],
      "aria-label": `${PARAMETERS[name].title} ${["from", "to"][end]}`,
      onchange: ({ target }) => {
        const range = kept.filter[name] ?? [null, null];
        range[end] = target.value === "" ? null : target.valueAsNumber;
        if (range.every((edge) => edge === null)) delete kept.filter[name];
        else kept.filter[name] = range;
        onChange();
      },
    });
  const clear = () => {
    kept.filter = {};
    form.querySelectorAll("input").forEach((input) => (input.value = ""));
    onChange();
  };
  const form = h(
    "div",
    { class: "book-filter" },
    FILTERED_BY.map((name) => {
      const { title, unit } = PARAMETERS[name];
      return [h("span", {}, title, unit && h("span", { class: "muted" }, ` ${unit}`)), field(name, 0), field(name, 1)];
    }),
    button("Clear", clear, { class: "quiet book-corner" }),
  );
  return form;
}

function describeClicked(atoms, clicked, onClear) {
  const last = atoms.find((atom) => atom.iteration === clicked.at(-1));
  if (!last)
    return h(
      "p",
      { class: "muted" },
      "Click a dot to see its atom, and to add it to the lowest panel. Click it again to take it out.",
    );
  return [
    button("Clear", onClear, { class: "quiet book-corner", title: "Esc" }),
    h(
      "table",
      { class: "book-atom" },
      Object.entries(PARAMETERS).map(([name, { title }]) =>
        h("tr", {}, h("td", {}, title), h("td", { class: "number" }, parameterText(last, name))),
      ),
    ),
    clicked.length > 1 && h("p", { class: "muted book-count" }, `This is the last of ${clicked.length}.`),
  ];
}
