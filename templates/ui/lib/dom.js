// Building elements. Text always becomes a text node, so a name from a file is never markup.

const present = (children) =>
  children.flat(Infinity).filter((child) => child !== null && child !== undefined && child !== false);

// Make an element. In props, "onclick" and the like add listeners, "class", "style" (a string or an
// object), "role", "list" and names with a hyphen set attributes, and the rest set properties.
// Children may be nested arrays; null, undefined and false are left out.
export function h(tag, props, ...children) {
  const element = document.createElement(tag);
  element.append(...present(children));
  for (const [name, value] of Object.entries(props ?? {})) {
    if (value === undefined || value === null) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2).toLowerCase(), value);
    else if (name === "style" && typeof value === "object") Object.assign(element.style, value);
    else if (["class", "style", "role", "list"].includes(name) || name.includes("-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  return element;
}

// Replace an element's children, given as for h.
export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

// A button that is disabled for as long as its handler is at work.
export function button(text, onClick, props = {}) {
  const onclick = async (event) => {
    const work = onClick(event);
    if (!(work instanceof Promise)) return;
    element.inert = true;
    element.classList.add("busy");
    try {
      await work;
    } finally {
      element.inert = false;
      element.classList.remove("busy");
    }
  };
  const element = h("button", { type: "button", ...props, onclick }, text);
  return element;
}

// Options are values or [value, text] pairs. onChange gets the value as it was given.
export function select(options, value, onChange, props = {}) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const element = h(
    "select",
    { ...props, onchange: () => onChange(pairs[element.selectedIndex][0]) },
    pairs.map(([each, text]) => h("option", { value: String(each), selected: each === value }, String(text))),
  );
  return element;
}

export function checkbox(checked, onChange, props = {}) {
  return h("input", { type: "checkbox", checked, ...props, onchange: (event) => onChange(event.target.checked) });
}

export function labelled(text, control) {
  const isBox = ["checkbox", "radio"].includes(control.type);
  return h("label", { class: "labelled" }, isBox ? [control, h("span", {}, text)] : [h("span", {}, text), control]);
}

// A row is an array of cells, which may be elements. Numbers are set flush right.
export function table(headings, rows) {
  const isNumeric = headings.map((_, i) => rows.some((row) => typeof row[i] === "number"));
  const cell = (tag) => (content, i) => h(tag, { class: isNumeric[i] ? "number" : null }, content);
  return h(
    "table",
    {},
    h("thead", {}, h("tr", {}, headings.map(cell("th")))),
    h(
      "tbody",
      {},
      rows.map((row) => h("tr", {}, row.map(cell("td")))),
    ),
  );
}

// A box of text. Its kind is "info", "good", "warning" or "error".
export function notice(kind, ...text) {
  return h("div", { class: `notice ${kind}`, role: kind === "error" ? "alert" : null }, text);
}

// A notice that floats over the page. An error stays until it is clicked or the screen changes.
export function toast(text, kind = "info") {
  const toasts = document.getElementById("toasts");
  [...toasts.children].find((each) => each.textContent === text)?.remove();
  const element = notice(kind, text);
  element.addEventListener("click", () => element.remove());
  toasts.append(element);
  if (kind !== "error") setTimeout(() => element.remove(), 4000);
}

// A row of a form: a name, a control, and perhaps a line of help.
export function field(name, content, help) {
  return h(
    "div",
    { class: "field" },
    h("span", { class: "name" }, name),
    h("div", {}, content, help && h("p", { class: "help" }, help)),
  );
}

export function card(title, ...children) {
  return h("section", { class: "card" }, title && h("h2", {}, title), children);
}

// The address of a screen, such as "#signal?recording=sub-01_task-rest".
export function hashOf(screen, params = {}) {
  const query = String(new URLSearchParams(params));
  return `#${screen}${query && "?"}${query}`;
}

// A link to a screen. A bare hash would count from the page's <base>, and leave the page.
export function link(text, screen, params = {}, props = {}) {
  return h("a", { href: `/${location.search}${hashOf(screen, params)}`, ...props }, text);
}

const styles = new Map();

// Add a style sheet once, and resolve when it applies.
export function loadStyle(url) {
  const href = String(url);
  if (!styles.has(href)) {
    styles.set(
      href,
      new Promise((onload, onerror) => document.head.append(h("link", { rel: "stylesheet", href, onload, onerror }))),
    );
  }
  return styles.get(href);
}

export function counted(number, noun) {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

export function duration(seconds) {
  const whole = Math.round(seconds),
    minutes = Math.floor(whole / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return minutes ? `${minutes} min ${whole % 60} s` : `${whole} s`;
}
