// A control for any value, made from its JSON schema.
//
// control(schema, value, onChange, options) returns an element. It calls onChange with the whole new
// value, or with undefined while a part of it is still missing. It checks nothing: the server does.
// options.label names it for screen readers. These options are functions that resolve to names:
// "names" those to tick in a list, "keys" those to suggest as the keys of a table, "innerKeys" the
// same for the tables within an entry, and "namesOf" those to tick under one such key.
import { button, checkbox, field, fill, h, select } from "./dom.js";

const TYPING_PAUSE_MS = 450;
const OWN_VALUE = Symbol("own value");

// The fixed words that a schema allows, and the schema of any other value that it allows.
function alternatives(schema) {
  const words = [],
    others = [];
  for (const each of schema.anyOf ?? [schema]) {
    if (each.anyOf) {
      const inner = alternatives(each);
      words.push(...inner.words);
      if (inner.other) others.push(inner.other);
    } else if (each.type === "null") words.push(null);
    else if (each.type === "boolean") words.push(false, true);
    else if (each.enum || "const" in each) words.push(...(each.enum ?? [each.const]));
    else others.push(each);
  }
  return { words, other: others[0] };
}

export function control(schema, value, onChange, options = {}) {
  if (schema.type === "boolean") {
    if (value === undefined) queueMicrotask(() => onChange(false));
    return checkbox(Boolean(value), onChange, { role: "switch", "aria-label": options.label });
  }
  const { words, other } = alternatives(schema);
  if (other && words.length === 1 && words[0] === null && ["number", "integer", "string"].includes(other.type)) {
    return typed(other, value, onChange, options, true);
  }
  if (words.length) return wordOrValue(words, other, value, onChange, options);
  if (other.prefixItems) return fixedList(other.prefixItems, value, onChange, options);
  if (other.items?.enum) return tickedWords(other.items.enum, value ?? [], onChange);
  if (other.items?.type === "string") return names(value ?? [], onChange, options);
  if (other.items) return rows(other.items, value ?? [], onChange, options);
  if (other.properties) return entry(other, value ?? {}, onChange, options);
  if (other.additionalProperties) return namedRows(other.additionalProperties, value ?? {}, onChange, options);
  return typed(other, value, onChange, options, false);
}

// An input that hands on its text after a pause in typing, and at once on Enter or on leaving it.
export function textInput(text, onText, props = {}) {
  let timer,
    sent = text;
  const send = () => {
    clearTimeout(timer);
    if (input.value !== sent) onText((sent = input.value));
  };
  const oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(send, TYPING_PAUSE_MS);
  };
  const input = h("input", {
    type: "text",
    value: text,
    spellcheck: false,
    autocomplete: "off",
    oninput,
    onchange: send,
    ...props,
  });
  return input;
}

function typed(schema, value, onChange, options, mayBeNone) {
  const isNumber = schema.type !== "string";
  const parse = (text) => {
    if (!text.trim() || (mayBeNone && text.trim() === "none")) return mayBeNone ? null : undefined;
    // What is no number goes on as text, so that the server can say what is wrong with it.
    return isNumber && Number.isFinite(Number(text)) ? Number(text) : text;
  };
  if (value === undefined && mayBeNone) queueMicrotask(() => onChange(null));
  return textInput(String(value ?? ""), (text) => onChange(parse(text)), {
    class: isNumber ? "number" : "text",
    placeholder: mayBeNone ? "none" : "",
    "aria-label": options.label,
  });
}

function wordOrValue(words, other, value, onChange, options) {
  const isWord = words.includes(value) || value === undefined || !other;
  if (value === undefined) queueMicrotask(() => onChange(words[0]));
  const slot = h("span", { class: "parts" }, !isWord && control(other, value, onChange, options));
  const noun = other?.items?.type === "string" ? "a list" : other?.type === "string" ? "a name" : "a value";
  const choices = [...words.map((word) => [word, String(word ?? "none")]), ...(other ? [[OWN_VALUE, `${noun}…`]] : [])];
  const choose = (word) => {
    fill(slot, word === OWN_VALUE && control(other, undefined, onChange, options));
    onChange(word === OWN_VALUE ? undefined : word);
    slot.querySelector("input")?.focus();
  };
  return h(
    "span",
    { class: "parts" },
    select(choices, isWord ? value : OWN_VALUE, choose, { "aria-label": options.label }),
    slot,
  );
}

const whole = (items) => (items.includes(undefined) ? undefined : [...items]);

function fixedList(schemas, value, onChange, options) {
  const items = schemas.map((_, i) => value?.[i]);
  return h(
    "span",
    { class: "parts" },
    schemas.map((schema, i) =>
      control(
        schema,
        items[i],
        (item) => {
          items[i] = item;
          onChange(whole(items));
        },
        { ...options, label: `${options.label} ${i + 1}` },
      ),
    ),
  );
}

function tickedWords(words, value, onChange) {
  let ticked = [...value];
  const tick = (word, isOn) => onChange((ticked = isOn ? [...ticked, word] : ticked.filter((each) => each !== word)));
  return h(
    "span",
    { class: "parts" },
    words.map((word) =>
      h(
        "label",
        { class: "labelled" },
        checkbox(ticked.includes(word), (isOn) => tick(word, isOn)),
        String(word),
      ),
    ),
  );
}

// A list of names, which can be typed, or ticked among those that the recording has.
export function names(value, onChange, options) {
  let chosen = [...value];
  const chips = h("span", { class: "chips" }),
    boxes = h("div", { class: "ticks", hidden: true });
  const set = (list) => {
    chosen = [...new Set(list)];
    drawChips();
    for (const box of boxes.querySelectorAll("input")) box.checked = chosen.includes(box.value);
    onChange(chosen);
  };
  const toggle = (name, isOn) => set(isOn ? [...chosen, name] : chosen.filter((each) => each !== name));
  const drawChips = () =>
    fill(
      chips,
      chosen.map((name) =>
        h(
          "span",
          { class: "chip" },
          name,
          button("×", () => toggle(name, false), { class: "quiet", "aria-label": `Remove ${name}` }),
        ),
      ),
    );
  const add = ({ target }) => {
    const name = target.value.trim();
    target.value = "";
    if (name) toggle(name, true);
  };
  const showBoxes = async () => {
    if (!(boxes.hidden = !boxes.hidden)) {
      const known = await options.names();
      fill(
        boxes,
        known.length
          ? known.map((name) =>
              h(
                "label",
                { class: "labelled" },
                checkbox(chosen.includes(name), (isOn) => toggle(name, isOn), { value: name }),
                name,
              ),
            )
          : "There are none.",
      );
    }
  };
  drawChips();
  return h(
    "span",
    { class: "parts wide" },
    chips,
    options.names && button("Tick…", showBoxes),
    h("input", {
      type: "text",
      class: "short",
      placeholder: "type, Enter",
      onchange: add,
      "aria-label": options.label,
    }),
    boxes,
  );
}

// Rows that can be added and removed. `draw` gets a row's state and a function to call on a change.
function editableRows(states, draw, onChange, label) {
  const list = h("div", { class: "rows" });
  const addRow = (state) => {
    const remove = () => {
      states.splice(states.indexOf(state), 1);
      row.remove();
      onChange();
    };
    const row = h(
      "div",
      { class: "entry" },
      draw(state),
      button("×", remove, { class: "quiet", "aria-label": "Remove the row" }),
    );
    list.append(row);
    return row;
  };
  states.forEach(addRow);
  const add = () => {
    states.push({});
    addRow(states.at(-1)).querySelector("input")?.focus();
  };
  return h(
    "div",
    { class: "rows" },
    list,
    h("div", {}, button("+ Add", add, { class: "quiet", "aria-label": `Add to ${label}` })),
  );
}

// The control of a row's item, which it keeps in the row's state.
function itemControl(schema, state, onChange, options) {
  const keep = (item) => {
    state.item = item;
    onChange();
  };
  return control(schema, state.item, keep, options);
}

function rows(schema, value, onChange, options) {
  const states = value.map((item) => ({ item }));
  const changed = () => onChange(whole(states.map((state) => state.item)));
  const draw = (state) => itemControl(schema, state, changed, options);
  return editableRows(states, draw, changed, options.label);
}

let listCount = 0;

function namedRows(schema, value, onChange, options) {
  const states = Object.entries(value).map(([key, item]) => ({ key, item: pruned(schema, item) }));
  const suggestions = h("datalist", { id: `suggestions-${listCount++}` });
  const changed = () => {
    const isComplete = states.every(({ key, item }) => key && item !== undefined);
    const isUnique = new Set(states.map(({ key }) => key)).size === states.length;
    onChange(isComplete && isUnique ? Object.fromEntries(states.map(({ key, item }) => [key, item])) : undefined);
  };
  const onfocus = async () =>
    fill(
      suggestions,
      ((await options.keys?.()) ?? []).map((key) => h("option", { value: key })),
    );
  const draw = (state) => [
    textInput(
      state.key ?? "",
      (key) => {
        state.key = key.trim();
        changed();
      },
      { class: "short", placeholder: "name", list: suggestions.id, onfocus, "aria-label": `Name in ${options.label}` },
    ),
    itemControl(schema, state, changed, {
      ...options,
      keys: undefined,
      names: options.namesOf ? () => options.namesOf(state.key) : options.names,
    }),
  ];
  return h("div", { class: "rows" }, editableRows(states, draw, changed, options.label), suggestions);
}

const defaultOf = (schema) => ("default" in schema ? schema.default : schema.additionalProperties ? {} : undefined);

// An entry without the values that are its defaults, so that the settings file stays short.
export function pruned(schema, value) {
  const { properties } = alternatives(schema).other ?? {};
  if (!properties || value === null) return value;
  const isDefault = ([key, item]) => JSON.stringify(item) === JSON.stringify(defaultOf(properties[key]));
  return Object.fromEntries(Object.entries(value).filter((pair) => !isDefault(pair)));
}

// The fields of one entry of a table, such as a condition. options.only limits them to some keys.
export function entry(schema, value, onChange, options = {}) {
  const keys = options.only ?? Object.keys(schema.properties);
  const values = Object.fromEntries(
    keys.map((key) => [key, key in value ? value[key] : defaultOf(schema.properties[key])]),
  );
  const row = (key) => {
    const change = (item) => {
      values[key] = item;
      // A value that is put back to its default is still stated, as it may override a built-in one.
      const stated = Object.keys(pruned(schema, value))
        .filter((each) => each in values)
        .map((each) => [each, values[each]]);
      onChange(whole(Object.values(values)) && { ...Object.fromEntries(stated), ...pruned(schema, values) });
    };
    const inner = { ...options, only: undefined, label: key, keys: options.innerKeys };
    return field(
      key.replaceAll("_", " "),
      control(schema.properties[key], values[key], change, inner),
      schema.properties[key].description,
    );
  };
  return h("div", { class: "fields" }, keys.map(row));
}
