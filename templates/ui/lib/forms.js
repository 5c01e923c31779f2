// The field of one setting: its control, help and key. It saves itself, and says what is wrong.
import { call, PageError } from "./api.js";
import { control } from "./controls.js";
import { button, checkbox, fill, h, labelled } from "./dom.js";
import { currentSettings, onSettings, setSettings, state } from "./state.js";

let forms;

// Every section with its fields: see describe_settings in eegprep/config/forms.py.
export function settingForms() {
  forms ??= call("settings/forms").then((answer) =>
    ({ ...answer, fields: new Map(answer.sections.flatMap(({ fields }) => fields.map((field) => [field.key, field]))) }));
  return forms;
}

const facts = new WeakMap(), doubts = new WeakMap();

function once(cache, key, make) {
  if (!cache.has(key)) cache.set(key, make());
  return cache.get(key);
}

// The rate, length, channels and events of the picked recording, under the present settings.
export async function recordingFacts() {
  return once(facts, await currentSettings(), () => call("signal/describe", { recording: state.recording }));
}

const namesOf = (subject) => async () => (await recordingFacts())[subject].map(({ name }) => name);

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

export function titleOf(key) {
  const words = key.split(".").at(-1).replaceAll("_", " ");
  return words[0].toUpperCase() + words.slice(1);
}

// `draw(value, onChange)` may stand in for the control that the setting's type gives.
export async function settingField(key, signal, draw) {
  const { help, schema, subject } = (await settingForms()).fields.get(key);
  const options = { label: key, names: ["channels", "events"].includes(subject) ? namesOf(subject) : undefined };
  if (key.startsWith("input.") && schema.additionalProperties) options.keys = namesOf("channels");
  const slot = h("div", { class: "control" }), message = h("p", { class: "message", role: "status" });
  const reset = button("Reset", () => save(null, false), { class: "quiet", title: "Go back to the preset's value" });
  const scope = h("span", { class: "badge info" });
  const element = h("div", { class: "field", "data-key": key },
    h("span", { class: "name" }, titleOf(key), h("code", {}, key)),
    h("div", {}, h("div", { class: "line" }, slot, scope, reset), message, h("p", { class: "help" }, help)));
  let shown, nSaving = 0, isUnsaved = false;

  function say(kind, text) {
    message.className = `message ${kind}`;
    message.textContent = text;
  }

  async function save(value, isTyped) {
    nSaving += isTyped;
    isUnsaved = false;
    if (!isTyped) shown = undefined;
    try {
      await setSettings({ [key]: value });
    } catch (error) {
      if (!(error instanceof PageError)) throw error;
      isUnsaved = true;
      say("error", `Not saved. ${error.message}`);
    } finally {
      nSaving -= isTyped;
    }
  }

  function changed(value) {
    if (value !== undefined) return save(value ?? "none", true);
    isUnsaved = true;
    return say("error", "Not saved until it is complete.");
  }

  async function update() {
    const { values, chosen, task, without_effect } = await currentSettings();
    // What the user is typing stays. Any other change, such as that of the preset, is drawn.
    if (!nSaving && !isUnsaved && JSON.stringify(values[key]) !== shown) {
      fill(slot, draw ? draw(values[key], changed) : control(schema, values[key], changed, options));
    }
    if (!isUnsaved) shown = JSON.stringify(values[key]);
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
  return labelled(`Changes hold for the task ${task} only`, checkbox(onlyThisTask, (isOn) => {
    state.onlyThisTask = isOn;
  }));
}
