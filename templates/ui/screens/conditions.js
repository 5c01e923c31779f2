// Making conditions by ticking events, with the trials that each gets.
import { call, PageError } from "../lib/api.js";
import { entry, pruned } from "../lib/controls.js";
import { button, checkbox, fill, h, labelled, notice, select, table } from "../lib/dom.js";
import { scopeSwitch, settingField, settingForms } from "../lib/forms.js";
import { currentSettings, onSettings, setSettings } from "../lib/state.js";

const KEY = "epochs.conditions";
const WINDOW_KEYS = ["epochs.kind", "epochs.tmin", "epochs.tmax", "epochs.baseline"];
const ruleSchema = async () => (await settingForms()).fields.get(KEY).schema.additionalProperties;

async function savedRules() {
  const schema = await ruleSchema();
  return new Map(
    Object.entries((await currentSettings()).values[KEY]).map(([name, rule]) => [name, pruned(schema, rule)]),
  );
}

// Give a condition another rule, or with null remove it.
async function saveRule(name, rule) {
  const rules = await savedRules();
  if (rule) rules.set(name, pruned(await ruleSchema(), rule));
  else rules.delete(name);
  await setSettings({ [KEY]: rules.size ? Object.fromEntries(rules) : null });
}

const describePattern = (pattern) =>
  Object.entries(pattern)
    .map(([column, values]) => `${column} is ${values.join(" or ")}`)
    .join(" and ");

function describeRule({ match, next, previous, ...rest }) {
  return [
    match && describePattern(match),
    next && `next: ${describePattern(next)}`,
    previous && `previous: ${describePattern(previous)}`,
    ...Object.entries(rest).map(([key, value]) => `${key} ${JSON.stringify(value)}`),
  ]
    .filter(Boolean)
    .join("; ");
}

// The events to tick. Ticks in several columns must all hold.
function eventPicker(columns, firstColumn) {
  const ticked = new Map(),
    list = h("div", { class: "grow scroll" }),
    said = h("p", { class: "muted" });
  const name = h("input", {
    type: "text",
    class: "grow",
    placeholder: "Name, such as target",
    "aria-label": "Name of the condition",
  });
  let shown = columns.find((column) => column.name === firstColumn) ?? columns[0];
  const match = () =>
    Object.fromEntries(
      [...ticked].filter(([, values]) => values.size).map(([column, values]) => [column, [...values]]),
    );
  const update = () => {
    said.textContent = describePattern(match()) || "Tick the events that belong to one condition.";
    make.disabled = !Object.keys(match()).length || !name.value.trim();
  };
  const draw = () => {
    if (!ticked.has(shown.name)) ticked.set(shown.name, new Set());
    const values = ticked.get(shown.name);
    const tick = (value, isOn) => {
      values[isOn ? "add" : "delete"](value);
      update();
    };
    fill(
      list,
      table(
        ["Event", "Count"],
        shown.values.map(([value, count]) => [
          labelled(
            value,
            checkbox(values.has(value), (isOn) => tick(value, isOn)),
          ),
          count,
        ]),
      ),
      shown.n_values > shown.values.length &&
        h(
          "p",
          { class: "muted" },
          `These are the first of ${shown.n_values} values. A rule also takes a range, such as 1..40.`,
        ),
    );
    update();
  };
  const make = button(
    "Make condition",
    async () => {
      if ((await savedRules()).has(name.value.trim()))
        throw new PageError(
          `There is a condition ${name.value.trim()} already. Remove it first, or choose another name.`,
        );
      await saveRule(name.value.trim(), { match: match() });
      ticked.clear();
      name.value = "";
      draw();
    },
    { class: "primary" },
  );
  name.addEventListener("input", update);
  name.addEventListener("keydown", ({ key }) => key === "Enter" && make.click());
  const choose = (chosen) => {
    shown = columns.find((column) => column.name === chosen);
    draw();
  };
  draw();
  return [
    labelled(
      "Events by",
      select(
        columns.map((column) => column.name),
        shown.name,
        choose,
      ),
    ),
    list,
    said,
    h("div", { class: "row" }, name, make),
  ];
}

async function ruleEditor(name, rule, columns, close) {
  const message = h("p", { class: "message error" });
  const change = async (changed) => {
    message.textContent = changed ? "" : "Not saved until it is complete.";
    if (!changed) return;
    await saveRule(name, changed).catch((error) => {
      if (!(error instanceof PageError)) throw error;
      message.textContent = `Not saved. ${error.message}`;
    });
  };
  const innerKeys = async () => columns.map((column) => column.name);
  const namesOf = async (key) => columns.find((column) => column.name === key)?.values.map(([value]) => value) ?? [];
  return [
    h("div", { class: "row" }, h("h3", { class: "grow" }, `The rule of ${name}`), button("Close", close)),
    message,
    entry(await ruleSchema(), rule, change, { innerKeys, namesOf }),
  ];
}

function peerTable(recordings) {
  const names = [...new Set(recordings.flatMap(({ counts }) => counts.map(([name]) => name)))];
  const cell = (count) => count || h("span", { class: "badge warning" }, "0");
  return table(
    ["Recording", ...names, ""],
    recordings.map(({ name, counts, error }) => [
      name,
      ...names.map((condition) => (error ? "" : cell(new Map(counts).get(condition)))),
      error && h("span", { class: "message error" }, error),
    ]),
  );
}

export async function show(root, { recording, signal }) {
  const [{ columns }, settings] = await Promise.all([call("conditions/events", { recording }), currentSettings()]);
  const [own, editor, peers] = [h("div", { class: "stack", id: "trials" }), h("div"), h("div", { class: "scroll" })];
  let nDrawn = 0;

  async function draw() {
    const drawn = ++nDrawn;
    const [rules, { values }, answer] = await Promise.all([
      savedRules(),
      currentSettings(),
      call("conditions/trials", { recording }),
    ]);
    if (drawn !== nDrawn) return;
    const [{ counts, warnings, error }] = answer.recordings,
      countOf = new Map(counts);
    const counted = values["epochs.kind"] === "events" ? "Trials" : "Blocks";
    const row = (name) => {
      const rule = rules.get(name),
        members = values["epochs.groups"][name];
      const edit = async () =>
        fill(editor, await ruleEditor(name, (await savedRules()).get(name), columns, () => fill(editor)));
      const remove = () => saveRule(name, null).then(() => fill(editor));
      return [
        h("strong", {}, name),
        rule ? describeRule(rule) : members ? members.join(" or ") : h("span", { class: "muted" }, "an event type"),
        countOf.get(name) ?? 0,
        rule &&
          h(
            "span",
            { class: "row" },
            button("Edit", edit, { class: "quiet", "aria-label": `Edit ${name}` }),
            button("Remove", remove, { class: "quiet", "aria-label": `Remove ${name}` }),
          ),
      ];
    };
    const names = [...new Set([...rules.keys(), ...countOf.keys()])];
    fill(
      own,
      error && notice("error", error),
      warnings.map((text) => notice("warning", text)),
      names.length > 0 && table(["Condition", "Rule", counted, ""], names.map(row)),
      !error &&
        h(
          "p",
          { class: "muted" },
          names.length
            ? "Counted before any trial is dropped for artifacts."
            : "None. The recording is analysed as a whole.",
        ),
    );
    const { recordings } = await call("conditions/trials", { recording, whole_task: true });
    const isWorthShowing = recordings.length > 1 && recordings.some((each) => each.counts.length || each.error);
    if (drawn === nDrawn)
      fill(
        peers,
        isWorthShowing && [h("h3", {}, `All recordings of the task ${settings.task}`), peerTable(recordings)],
      );
  }

  const scope = await scopeSwitch(true);
  root.append(
    h(
      "div",
      { class: "columns" },
      h(
        "section",
        { class: "card stack", style: "flex: 0 0 360px" },
        columns.length
          ? eventPicker(columns, settings.values["epochs.column"])
          : notice("info", "This recording has no events, as is usual for rest."),
      ),
      h(
        "div",
        { class: "grow stack scroll" },
        h(
          "section",
          { class: "card" },
          h("div", { class: "row" }, h("h2", { class: "grow" }, "Conditions"), scope),
          own,
          editor,
          peers,
        ),
        h(
          "section",
          { class: "card" },
          h("h2", {}, "Epochs"),
          await Promise.all(WINDOW_KEYS.map((key) => settingField(key, signal))),
        ),
      ),
    ),
  );
  onSettings(draw, signal);
  await draw();
}
