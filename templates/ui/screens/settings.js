// All settings, in panels that are made from their models, and the file that holds them.
import { call, PageError } from "../lib/api.js";
import { button, checkbox, fill, h, link, notice, select, toast } from "../lib/dom.js";
import { scopeSwitch, settingField, settingForms, titleOf } from "../lib/forms.js";
import { changeSettings, currentSettings, onSettings, setSettings } from "../lib/state.js";

const ESSENTIALS = [
  "preset",
  "filter.highpass",
  "filter.lowpass",
  "reference.final",
  "resample.sfreq",
  "line_noise.frequency",
];
const ON_OTHER_SCREENS = { "epochs.conditions": "conditions", "group.tests": "group" };
const MAX_FOUND = 40;
let panelShown = "essentials";

// The steps with these added, each after the last one that usually comes before it.
function withSteps(steps, added, usualOrder) {
  const result = [...steps];
  for (const step of added.filter((each) => !steps.includes(each))) {
    const earlier = usualOrder.slice(0, usualOrder.indexOf(step));
    result.splice(result.findLastIndex((each) => earlier.includes(each)) + 1, 0, step);
  }
  return result;
}

function stepsControl(usualOrder) {
  return (value, onChange) => {
    const list = h("div", { class: "steps" });
    const draw = (steps) => {
      const set = (changed) => {
        draw(changed);
        onChange(changed);
      };
      const row = (step) => {
        const at = steps.indexOf(step);
        const toggle = (isOn) => set(isOn ? withSteps(steps, [step], usualOrder) : steps.toSpliced(at, 1));
        const move = (text, by, word) =>
          button(text, () => set(steps.toSpliced(at, 1).toSpliced(at + by, 0, step)), {
            disabled: !steps[at + by],
            "aria-label": `Move ${step} ${word}`,
          });
        return h(
          "div",
          { class: "row" },
          checkbox(at >= 0, toggle, { role: "switch", "aria-label": `Step ${step}` }),
          h("span", { class: at < 0 ? "grow muted" : "grow" }, step.replaceAll("_", " ")),
          at >= 0 && [move("↑", -1, "up"), move("↓", 1, "down")],
        );
      };
      fill(list, [...steps, ...usualOrder.filter((step) => !steps.includes(step))].map(row));
    };
    draw(value);
    return list;
  };
}

function fieldOf(key, forms, signal, withSection = false) {
  const presets = (value, onChange) =>
    select(
      forms.presets.map(({ name, help }) => [name, `${name}: ${help}`]),
      value,
      onChange,
      { "aria-label": key, style: "max-width: 100%" },
    );
  const elsewhere = (value) =>
    h(
      "span",
      {},
      `${Object.keys(value).join(", ") || "None"}. `,
      link(`Edit on the screen ${titleOf(ON_OTHER_SCREENS[key])}`, ON_OTHER_SCREENS[key]),
    );
  const draw =
    key === "preset"
      ? presets
      : key === "steps"
        ? stepsControl(forms.steps)
        : key in ON_OTHER_SCREENS
          ? elsewhere
          : undefined;
  return settingField(key, signal, { draw, withSection });
}

async function sectionPanel(section, forms, signal) {
  const { chosen, obstacles } = await currentSettings();
  const fields = (list) => Promise.all(list.map(({ key }) => fieldOf(key, forms, signal)));
  const isFirst = ({ key, is_first }) => is_first || key in chosen;
  const own = section.fields.filter(({ key }) => key !== `${section.name}.enabled`);
  const inner = forms.sections.filter(({ name }) => name.startsWith(`${section.name}.`));
  const folded = async (title, help, list) =>
    list.length > 0 &&
    h(
      "details",
      { open: list.some(({ key }) => key in chosen) },
      h("summary", {}, title),
      help && h("p", { class: "muted" }, help),
      await fields(list),
    );
  const rest = own.filter((field) => !isFirst(field));
  const obstacle = h("div");
  const drawObstacle = (reason) =>
    fill(obstacle, reason && notice("info", `It cannot run on this recording yet. ${reason}`));
  drawObstacle(obstacles[section.name]);
  onSettings(async () => drawObstacle((await currentSettings()).obstacles[section.name]), signal);
  return [
    h("h2", {}, titleOf(section.name)),
    h("p", { class: "muted" }, section.help),
    obstacle,
    await fields(own.filter(isFirst)),
    await folded(`${rest.length} more`, null, rest),
    await Promise.all(inner.map((each) => folded(titleOf(each.name), each.help, each.fields))),
  ];
}

async function filePanel() {
  const { text, path } = await call("settings/file");
  const area = h("textarea", { value: text, rows: 20, spellcheck: false, "aria-label": "Settings file" }),
    fault = h("div");
  const replace = async (args) => {
    try {
      await changeSettings("settings/replace", args);
    } catch (error) {
      if (!(error instanceof PageError)) throw error;
      return fill(fault, notice("error", `Not saved. ${error.message}`));
    }
    area.value = (await call("settings/file")).text;
    fill(fault);
    return toast("The settings are saved.", "good");
  };
  const load = async ({ target }) => {
    area.value = await target.files[0].text();
    target.value = "";
    fill(fault, notice("info", "Loaded. Save it to use it."));
  };
  const picker = h("input", { type: "file", accept: ".toml", hidden: true, onchange: load });
  const download = () =>
    h("a", { href: URL.createObjectURL(new Blob([area.value])), download: "settings.toml" }).click();
  return h(
    "div",
    { class: "stack" },
    h("h2", {}, "Settings file"),
    h("p", { class: "muted path" }, `Every change is saved in ${path}. It holds only what differs from the preset.`),
    area,
    fault,
    h(
      "div",
      { class: "toolbar" },
      button("Save", () => replace({ text: area.value }), { class: "primary" }),
      button("Load a file…", () => picker.click()),
      picker,
      button("Download a copy", download),
      button(
        "Reset all",
        () => confirm("Put all settings, conditions and tests back to their defaults?") && replace({}),
      ),
    ),
  );
}

// The switch of a section: its own setting "enabled", its step, or both.
function sectionSwitch(section, forms, values, isIdle) {
  const key = `${section.name}.enabled`,
    steps = section.steps.length === 1 ? section.steps : [];
  if (!(key in values) && !steps.length) return null;
  const hasSteps = steps.every((step) => values.steps.includes(step)),
    isOn = hasSteps && (values[key] ?? true);
  const toggle = (wanted) => {
    const changes = key in values ? { [key]: wanted } : {};
    if (wanted && !hasSteps) changes.steps = withSteps(values.steps, steps, forms.steps);
    if (!wanted && !(key in values)) changes.steps = values.steps.filter((step) => !steps.includes(step));
    return setSettings(changes).catch((error) => {
      box.checked = isOn;
      throw error;
    });
  };
  const box = checkbox(isOn, toggle, {
    role: "switch",
    "aria-label": `Use ${section.name}`,
    disabled: !isOn && isIdle,
  });
  return box;
}

export async function show(root, { params, signal }) {
  const forms = await settingForms();
  try {
    await currentSettings();
  } catch (error) {
    if (!(error instanceof PageError)) throw error;
    onSettings(() => dispatchEvent(new Event("hashchange")), signal);
    root.append(notice("error", error.message), h("section", { class: "card" }, await filePanel()));
    return;
  }
  const [menu, panel] = [h("div", { class: "card scroll menu panels" }), h("section", { class: "card grow scroll" })];
  const [warnings, preset] = [h("div", { class: "stack" }), h("span", { class: "muted grow" })];
  const search = h("input", {
    type: "search",
    value: params.get("search") ?? "",
    placeholder: "Search all settings",
    "aria-label": "Search all settings",
    style: "width: 230px",
  });
  const sections = forms.sections.filter(({ name }) => name && !name.includes(".") && name !== "group");
  let leaving = new AbortController();

  async function content(inner) {
    const fields = (keys) => Promise.all(keys.map((key) => fieldOf(key, forms, inner, true)));
    const words = search.value.toLowerCase().replaceAll("-", "").split(/\s+/).filter(Boolean);
    if (words.length) {
      const has = (text) => words.every((word) => text.toLowerCase().replaceAll("-", "").includes(word));
      const found = [...forms.fields.values()]
        .filter(({ key, help }) => has(`${key} ${help}`))
        .sort((a, b) => has(b.key) - has(a.key));
      const title =
        found.length > MAX_FOUND ? `The first ${MAX_FOUND} of ${found.length} found` : `${found.length} found`;
      return [h("h2", {}, title), await fields(found.slice(0, MAX_FOUND).map(({ key }) => key))];
    }
    if (panelShown === "file") return filePanel();
    if (panelShown === "steps")
      return [
        h("h2", {}, "Order of steps"),
        await fields(forms.sections[0].fields.map(({ key }) => key).filter((key) => key !== "preset")),
      ];
    if (panelShown !== "essentials")
      return sectionPanel(
        sections.find(({ name }) => name === panelShown),
        forms,
        inner,
      );
    const { values, chosen, without_effect } = await currentSettings();
    const essentials = [...ESSENTIALS, ...(values["ieeg.enabled"] ? ["ieeg.derivation"] : [])].filter(
      (key) => !without_effect.includes(key),
    );
    const others = Object.keys(chosen).filter((key) => !essentials.includes(key));
    return [
      h("h2", {}, "Essentials"),
      await fields(essentials),
      others.length > 0 && [h("h3", {}, "What else you have changed"), await fields(others)],
    ];
  }

  async function drawPanel() {
    leaving.abort();
    const inner = AbortSignal.any([signal, (leaving = new AbortController()).signal]);
    const made = await content(inner);
    if (!inner.aborted) fill(panel, made).scrollTo(0, 0);
  }

  async function drawMenu() {
    const settings = await currentSettings(),
      { chosen, obstacles, without_effect } = settings;
    const entry = (name, title, section) => {
      const open = () => {
        [panelShown, search.value] = [name, ""];
        drawMenu();
        drawPanel();
      };
      const count = Object.keys(chosen).filter((key) => key.startsWith(`${name}.`)).length;
      const isIdle = name in obstacles || section?.fields.every(({ key }) => without_effect.includes(key));
      return h(
        "div",
        {
          class: isIdle ? "row idle" : "row",
          title: obstacles[name] ?? section?.help,
          "aria-current": String(name === panelShown && !search.value),
        },
        button([title, count > 0 && h("span", { class: "count", title: "Changed settings" }, count)], open),
        section && sectionSwitch(section, forms, settings.values, isIdle),
      );
    };
    const entries = (list) => list.map((section) => entry(section.name, titleOf(section.name), section));
    const firstAnalysis = sections.findIndex(({ is_analysis }) => is_analysis);
    const [cleaning, analyses] = [sections.slice(0, firstAnalysis), sections.slice(firstAnalysis)];
    fill(
      menu,
      entry("essentials", "Essentials"),
      entry("steps", "Order of steps"),
      entry("file", "Settings file"),
      h("h3", {}, "Analyses"),
      entries(analyses),
      h("h3", {}, "Cleaning"),
      entries(cleaning),
    );
    preset.textContent = `Values are shown for this recording, which gets the preset ${settings.preset}.`;
    fill(
      warnings,
      settings.warnings.map((text) => notice("warning", text)),
    ).hidden = !settings.warnings.length;
  }

  search.addEventListener("input", () => Promise.all([drawMenu(), drawPanel()]));
  onSettings(drawMenu, signal);
  root.append(
    h("div", { class: "toolbar" }, search, preset, await scopeSwitch()),
    h("div", { class: "columns" }, menu, panel),
    warnings,
  );
  await Promise.all([drawMenu(), drawPanel()]);
}
