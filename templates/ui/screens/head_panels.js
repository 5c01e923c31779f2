// The cards that choose which dipoles and links are on the 3D head.
// Each gives { element, part(), isInside() }, and calls onChange when its part has changed.
import { checkbox, counted, fill, h, labelled, select } from "../lib/dom.js";
import { dipolePart, linkPart, QUANTITIES } from "./head_traces.js";

const MAX_Q = 0.05;
const MAX_LINKS = 60;
const NOTHING = { traces: [], targets: [] };

const distinct = (values) => [...new Set(values)];

// A label and its control, as two cells of the grid "head-fields".
export function field(text, control) {
  control.setAttribute("aria-label", text);
  return [h("span", {}, text), control];
}

export function slider(value, [min, max, step], onChange) {
  const element = h("input", { type: "range", min, max, step, onchange: () => onChange(element.valueAsNumber) });
  element.value = value;
  return element;
}

// A card with a choice among sets, below which "fields" gives the controls of the chosen one.
function setCard(title, sets, choice, fields, onChange) {
  const body = h("div");
  const redraw = () => fill(body, choice.set && fields(choose));
  function choose(changes) {
    const focused = document.activeElement.getAttribute("aria-label");
    Object.assign(choice, changes);
    redraw();
    [...body.querySelectorAll("[aria-label]")].find((each) => each.getAttribute("aria-label") === focused)?.focus();
    onChange(Object.hasOwn(changes, "set"));
  }
  redraw();
  const options = [[-1, "None"], ...sets.map((set, k) => [k, set.title])];
  const menu = select(options, sets.indexOf(choice.set), (k) => choose({ set: sets[k] ?? null }), {
    "aria-label": title,
  });
  return h("section", { class: "card" }, h("div", { class: "head-fields" }, h("h2", {}, title), menu), body);
}

export function dipolePanel(sets, onChange) {
  const choice = { set: sets[0] ?? null, fieldsOf: null };
  const rows = () =>
    choice.set.conditions.flatMap((condition, row) =>
      [null, condition].includes(choice.condition) && choice.set.quantities.fit[row] >= choice.leastFit ? [row] : [],
    );

  function fields(choose) {
    const { set } = choice,
      conditions = distinct(set.conditions.filter(Boolean)),
      names = Object.keys(set.quantities);
    if (choice.fieldsOf !== set) {
      const colourBy = names.includes("frequency") ? "frequency" : "fit";
      Object.assign(choice, { fieldsOf: set, condition: null, sizeBy: "moment", colourBy, leastFit: set.least_fit });
    }
    const quantity = (key, among) =>
      select(
        among.map((name) => [name, QUANTITIES[name].title]),
        choice[key],
        (name) => choose({ [key]: name }),
      );
    return [
      h(
        "div",
        { class: "head-fields" },
        conditions.length > 1 &&
          field(
            "Condition",
            select([[null, "All"], ...conditions], choice.condition, (condition) => choose({ condition })),
          ),
        field(
          "Size",
          quantity(
            "sizeBy",
            names.filter((name) => name !== "time"),
          ),
        ),
        field("Colour", quantity("colourBy", names)),
        field(
          "Least fit",
          slider(choice.leastFit, [0, 100, 5], (leastFit) => choose({ leastFit })),
        ),
      ),
      h(
        "p",
        { class: "muted" },
        `${rows().length} of ${counted(set.conditions.length, "dipole")}`,
        choice.leastFit ? `, with a fit of ${choice.leastFit}% or more. ` : ". ",
        set.caption,
      ),
    ];
  }

  return {
    element: sets.length > 0 && setCard("Dipoles", sets, choice, fields, onChange),
    part: () => (choice.set ? dipolePart(choice.set, rows(), choice.sizeBy, choice.colourBy) : NOTHING),
    isInside: () => Boolean(choice.set),
  };
}

export function linkPanel(sets, centre, isShownFirst, onChange) {
  const choice = {
    set: isShownFirst ? (sets[0] ?? null) : null,
    measure: null,
    condition: null,
    band: "alpha",
    count: 12,
    onlySignificant: true,
  };
  const KEYS = { measure: "Measure", condition: "Condition", band: "Band" };
  const network = () => choice.set.networks.find((each) => Object.keys(KEYS).every((key) => each[key] === choice[key]));
  const isSifted = () => network().is_tested && choice.onlySignificant;
  const links = () =>
    network()
      .links.filter(({ q }) => !isSifted() || (q !== null && q <= MAX_Q))
      .slice(0, choice.count);

  function fields(choose) {
    // Each menu offers what exists under the choices above it.
    let networks = choice.set.networks;
    const menus = Object.entries(KEYS).map(([key, title]) => {
      const values = distinct(networks.map((each) => each[key]));
      if (!values.includes(choice[key])) choice[key] = values[0];
      networks = networks.filter((each) => each[key] === choice[key]);
      return (
        values[0] !== "" &&
        field(
          title,
          select(values, choice[key], (value) => choose({ [key]: value }), { title: choice[key] }),
        )
      );
    });
    return [
      h(
        "div",
        { class: "head-fields" },
        menus,
        field(
          "Number",
          slider(choice.count, [1, MAX_LINKS, 1], (count) => choose({ count })),
        ),
      ),
      network().is_tested &&
        labelled(
          `Only those with q ≤ ${MAX_Q}`,
          checkbox(choice.onlySignificant, (onlySignificant) => choose({ onlySignificant }), {
            "aria-label": "Only significant links",
          }),
        ),
      h("p", { class: "muted" }, caption(), " ", choice.set.caption),
    ];
  }

  function caption() {
    const count = links().length,
      { is_directed, is_tested } = network();
    if (!count) return isSifted() ? `No link differs from independence at q ≤ ${MAX_Q}.` : "No link is above zero.";
    const shape = is_directed ? "An arrow points from the source to the target." : "This measure has no direction.";
    return `The ${count > 1 ? `${count} strongest links` : "strongest link"}${is_tested ? "" : ", untested"}. ${shape}`;
  }

  return {
    element: sets.length > 0 && setCard("Links", sets, choice, fields, onChange),
    part: () => (choice.set ? linkPart(choice.set, network(), links(), centre) : NOTHING),
    isInside: () => Boolean(choice.set) && !choice.set.on_scalp,
  };
}
