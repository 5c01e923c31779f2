// The form of one test over participants. It offers what the study has, and the server checks it.
import { call, PageError } from "../lib/api.js";
import { entry, names, textInput } from "../lib/controls.js";
import { button, field, fill, h, notice, select } from "../lib/dom.js";
import { settingForms } from "../lib/forms.js";

const DESIGN_KEYS = ["measure", "column", "within", "between", "predictor", "covariates", "where"];
const MAX_GROUPS = 12;

// A comparison of two levels of one of some factors, as the table `pattern` of a test holds it.
// `changed` is called after the table was changed in place.
function comparison(label, factors, pattern, changed) {
  const element = h("div", { class: "rows" });
  const row = (factor) => {
    const levels = [...new Set([...(factors.get(factor) ?? []), ...(pattern[factor] ?? [])])];
    const free = [...factors.keys()].filter((each) => !(each in pattern));
    const choose = (chosen) => {
      delete pattern[factor];
      if (chosen) pattern[chosen] = factors.get(chosen).slice(0, 2);
      draw();
      changed();
    };
    const level = (chosen, i) =>
      select(
        levels,
        chosen,
        (value) => {
          pattern[factor][i] = value;
          changed();
        },
        { "aria-label": `${label}, level ${i + 1}` },
      );
    const first = factor
      ? [
          [factor, factor],
          [null, "nothing"],
        ]
      : [[null, Object.keys(pattern).length ? "nothing else" : "nothing"]];
    return h(
      "span",
      { class: "parts" },
      select([...first, ...free], factor, choose, { "aria-label": factor ? `${label}, factor` : label }),
      factor && pattern[factor].map((chosen, i) => [i > 0 && "minus", level(chosen, i)]),
    );
  };
  const draw = () =>
    fill(element, Object.keys(pattern).map(row), [...factors.keys()].some((each) => !(each in pattern)) && row(null));
  draw();
  return element.children.length ? element : h("span", { class: "muted" }, "There is nothing to compare.");
}

export async function testForm(group, { name, test: given, taken, onSave, onCancel }) {
  const schema = (await settingForms()).fields.get("group.tests").schema.additionalProperties;
  const design = { measure: group.measures[0]?.name, within: {}, between: {}, where: {}, covariates: [] };
  let finer = {};
  for (const [key, value] of Object.entries(structuredClone(given)))
    (DESIGN_KEYS.includes(key) ? design : finer)[key] = value;
  const [fields, verdict] = [h("div"), h("div")];
  const isEmpty = (value) =>
    value === null || value === undefined || (typeof value === "object" && !Object.keys(value).length);
  const test = () => Object.fromEntries(Object.entries({ ...design, ...finer }).filter(([, value]) => !isEmpty(value)));
  const save = button("Save and run", () => onSave(name, test()), { class: "primary", disabled: true });
  let nChecked = 0;

  async function check() {
    const checked = ++nChecked;
    save.disabled = true;
    let kind = "info",
      text = !name ? "Give the test a name." : "A value is still missing.";
    if (taken.includes(name)) [kind, text] = ["error", "Another test has this name."];
    else if (name && finer) {
      [kind, text] = await call("group/check", { name, test: test() }).then(
        ({ summary }) => ["good", summary],
        (error) => {
          if (!(error instanceof PageError)) throw error;
          return ["error", error.message];
        },
      );
    }
    if (checked !== nChecked) return;
    fill(verdict, notice(kind, text));
    save.disabled = kind !== "good";
  }

  const set = (key) => (value) => {
    design[key] = value;
    check();
  };

  async function drawDesign() {
    const asked = design.measure;
    fill(fields, h("span", { class: "spinner" }));
    [nChecked, save.disabled] = [nChecked + 1, true];
    const measure = await call("group/measure", { name: asked });
    if (asked !== design.measure) return;
    const keys = new Map([...Object.entries(measure.keys), ...Object.entries(group.entities)]);
    const within = new Map(
      [["condition", keys.get(measure.condition_key) ?? []], ...Object.entries(group.entities)].filter(
        ([, levels]) => levels.length > 1,
      ),
    );
    const between = new Map(
      group.columns.filter(({ levels }) => levels.length <= MAX_GROUPS).map((column) => [column.name, column.levels]),
    );
    const numeric = group.columns.filter((column) => column.is_numeric).map((column) => column.name);
    const limit = (key) =>
      field(
        `Only ${key}`,
        names(
          design.where[key] ?? [],
          (levels) => {
            if (levels.length) design.where[key] = levels;
            else delete design.where[key];
            check();
          },
          { label: `Only ${key}`, names: async () => keys.get(key) ?? [] },
        ),
      );
    const limited = new Set([
      ...[...keys].filter(([, levels]) => levels.length > 1).map(([key]) => key),
      ...Object.keys(design.where),
    ]);
    const columns = measure.columns.map((column, i) => [i ? column.name : null, column.label]);
    fill(
      fields,
      columns.length > 1 &&
        field(
          "Quantity",
          select(columns, design.column ?? null, set("column"), { "aria-label": "Quantity", style: "max-width: 100%" }),
        ),
      field("Within people", comparison("Within people", within, design.within, check)),
      field("Between groups", comparison("Between groups", between, design.between, check)),
      numeric.length > 0 &&
        field(
          "Slope on",
          select([[null, "nothing"], ...numeric], design.predictor ?? null, set("predictor"), {
            "aria-label": "Slope on",
          }),
        ),
      group.columns.length > 0 &&
        field(
          "Adjust for",
          names(design.covariates, set("covariates"), {
            label: "Adjust for",
            names: async () => group.columns.map((column) => column.name),
          }),
        ),
      [...limited].map(limit),
    );
    await check();
  }

  const chooseMeasure = (measure) => {
    Object.assign(design, { measure, column: null, where: {}, within: {} });
    return drawDesign();
  };
  const measures = group.measures.map((each) => [each.name, `${each.name}: ${each.label}`]);
  if (!group.measures.some((each) => each.name === design.measure)) measures.push([design.measure, design.measure]);
  const finerKeys = Object.keys(schema.properties).filter((key) => !DESIGN_KEYS.includes(key));
  await drawDesign();
  return h(
    "form",
    { class: "stack narrow", onsubmit: (event) => event.preventDefault() },
    h(
      "div",
      {},
      field(
        "Name",
        textInput(
          name ?? "",
          (typed) => {
            name = typed.trim();
            check();
          },
          { class: "text", "aria-label": "Name of the test" },
        ),
      ),
      field(
        "Measure",
        select(measures, design.measure, chooseMeasure, { "aria-label": "Measure", style: "max-width: 100%" }),
      ),
      fields,
      h(
        "details",
        {},
        h("summary", {}, "Time range, correction and more"),
        entry(
          schema,
          finer,
          (value) => {
            finer = value;
            check();
          },
          { only: finerKeys },
        ),
      ),
    ),
    h("div", { class: "stack sticky" }, verdict, h("div", { class: "toolbar" }, save, button("Cancel", onCancel))),
  );
}
