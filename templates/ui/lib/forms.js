// The field of one setting: its control, help and key. It saves itself, and says what is wrong.
import { call, PageError } from "./api.js";
import { control } from "./controls.js";
import { button, checkbox, fill, h, labelled } from "./dom.js";
import { currentSettings, onSettings, setSettings, state } from "./state.js";

let forms;

// Every section with its fields: see describe_settings in eegprep/config/forms.py.
export function settingForms() {
  forms ??= call("settings/forms").then((answer) => ({
    ...answer,
    fields: new Map(answer.sections.flatMap(({ fields }) => fields.map((field) => [field.key, field]))),
  }));
  return forms;
}

const facts = new WeakMap(),
  doubts = new WeakMap();

function once(cache, key, make) {
  if (!cache.has(key)) cache.set(key, make());
  return cache.get(key);
}

// The rate, length, channels and events of the picked recording, under the present settings.
export async function recordingFacts() {
  return once(facts, await currentSettings(), () => call("signal/describe", { recording: state.recording }));
}

const namesOf = (subject) => async () => (await recordingFacts())[subject].map(({ name }) => name);

async function conditions() {
  const { recordings } = await call("conditions/trials", { recording: state.recording });
  return recordings[0].counts.map(([name]) => name);
}

// The names that can be ticked, by the subject of a setting.
const NAMES = {
  channels: namesOf("channels"),
  events: namesOf("events"),
  conditions,
  pairs: async () => (await conditions()).flatMap((a, _, all) => all.filter((b) => b !== a).map((b) => `${a}:${b}`)),
};

// By key, why a chosen value does not fit the picked recording.
async function currentDoubts() {
  const settings = await currentSettings();
  if (!state.study.recordings.includes(state.recording)) return {};
  return once(doubts, settings, async () => {
    const { sfreq, duration_s } = await recordingFacts();
    const [channels, events] = await Promise.all([namesOf("channels")(), namesOf("events")()]);
    return (await call("settings/doubts", { recording: state.recording, sfreq, duration_s, channels, events })).doubts;
  });
}

// The usual abbreviations in keys, as they stand in a title.
const WORDS = new Map(
  Object.entries({
    hz: "(Hz)",
    uv: "(µV)",
    db: "(dB)",
    sfreq: "sampling rate",
    fmin: "lowest frequency",
    fmax: "highest frequency",
    tmin: "start",
    tmax: "end",
    highpass: "high-pass",
    lowpass: "low-pass",
    n: "number of",
    p2p: "peak to peak",
    ieeg: "iEEG",
    ...Object.fromEntries(
      ["ica", "erp", "hfo", "iir", "mni", "ste", "ransac"].map((word) => [word, word.toUpperCase()]),
    ),
  }),
);

// The end of a key in words. With `withSection`, the part before it comes too.
export function titleOf(key, withSection = false) {
  const spell = (word) => WORDS.get(word) ?? (/^[^aeiouy]{2,}$/.test(word) ? word.toUpperCase() : word);
  const text = key
    .split(".")
    .slice(withSection ? -2 : -1)
    .map((name) => name.split("_").map(spell).join(" "))
    .join(": ");
  return text.replace(/^[a-z](?![A-Z])/, (letter) => letter.toUpperCase());
}

// `draw(value, onChange)` may stand in for the control that the setting's type gives, and
// `withSection` is for a field that stands among those of other sections.
export async function settingField(key, signal, { draw, withSection } = {}) {
  const { help, schema, subject } = (await settingForms()).fields.get(key);
  const options = { label: key, names: NAMES[subject] };
  if (key.startsWith("input.") && schema.additionalProperties) options.keys = namesOf("channels");
  const slot = h("div", { class: "control" }),
    message = h("p", { class: "message", role: "status" });
  const reset = button("Reset", () => save(null, false), { class: "quiet", title: "Go back to the preset's value" });
  const scope = h("span", { class: "badge info" });
  const element = h(
    "div",
    { class: "field", "data-key": key },
    h("span", { class: "name" }, titleOf(key, withSection), h("code", {}, key)),
    h("div", {}, h("div", { class: "line" }, slot, scope, reset), message, h("p", { class: "help" }, help)),
  );
  let shown,
    nSaving = 0,
    isUnsaved = false;

  function say(kind, text) {
    message.className = `message ${kind}`;
    message.textContent = text;
  }

  // A pause in typing may have saved the start of a number, so the value that holds is named.
  const notSaved = () =>
    shown?.length < 30 ? `Not saved: it is still ${shown.replace("null", "none")}.` : "Not saved.";

  async function save(value, isTyped) {
    nSaving += isTyped;
    isUnsaved = false;
    if (!isTyped) shown = undefined;
    try {
      await setSettings({ [key]: value });
      if (nSaving === 1 && schema.additionalProperties && value) await showIfMerged(value);
    } catch (error) {
      if (!(error instanceof PageError)) throw error;
      isUnsaved = true;
      say("error", `${notSaved()} ${error.message}`);
    } finally {
      nSaving -= isTyped;
    }
  }

  // A table is merged with the preset's or the built-in one, so a row that was removed may be back.
  async function showIfMerged(sent) {
    const held = (await currentSettings()).values[key];
    const kept = Object.keys(held).filter((name) => !Object.hasOwn(sent, name) && held[name] !== null);
    if (!kept.length) return;
    fill(slot, control(schema, held, changed, options));
    say("warning", `${kept.join(", ")} is built in or from the preset, and stays.`);
  }

  function changed(value) {
    if (value !== undefined) return save(value ?? "none", true);
    isUnsaved = true;
    return say("error", `${notSaved()} A value is missing, or a name is there twice.`);
  }

  async function update() {
    const { values, chosen, task, without_effect } = await currentSettings();
    // What the user is typing stays. Any other change, such as that of the preset, is drawn.
    if (!nSaving && !isUnsaved && JSON.stringify(values[key]) !== shown) {
      fill(slot, draw ? draw(values[key], changed) : control(schema, values[key], changed, options));
    }
    shown = JSON.stringify(values[key]);
    element.classList.toggle("chosen", key in chosen);
    element.classList.toggle("idle", without_effect.includes(key));
    reset.hidden = !(key in chosen);
    scope.hidden = chosen[key] !== "task";
    scope.textContent = `task ${task}`;
    if (!isUnsaved) say("", without_effect.includes(key) ? "It has no effect on iEEG." : "");
    if (key in chosen && (subject || key.startsWith("trim."))) showDoubt();
  }

  async function showDoubt() {
    const doubt = (await currentDoubts())[key];
    if (doubt && !isUnsaved) say("warning", doubt);
  }

  onSettings(update, signal);
  await update();
  return element;
}

// The choice between changing settings for all recordings and for one task. Null with only one task.
export async function scopeSwitch(onlyThisTask = false) {
  const { task, n_tasks } = await currentSettings();
  if (n_tasks < 2 || !task) return null;
  state.onlyThisTask = onlyThisTask;
  return labelled(
    `Changes hold for the task ${task} only`,
    checkbox(onlyThisTask, (isOn) => {
      state.onlyThisTask = isOn;
    }),
  );
}
