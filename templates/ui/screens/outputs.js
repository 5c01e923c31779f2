// The files of the output folder, with a preview of tables, figures, reports and texts.
import { call } from "../lib/api.js";
import { button, fill, h, table } from "../lib/dom.js";
import { state } from "../lib/state.js";

const address = (names) => `api/files/${names.map(encodeURIComponent).join("/")}`;
const size = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

const rounded = (cell) =>
  /^-?\d+\.\d{7,}(e[-+]\d+)?$/.test(cell)
    ? h("span", { title: cell }, `${Number(Number(cell).toPrecision(6))}…`)
    : cell;

function content(file, url) {
  if (file.kind === "image") return h("img", { src: url, alt: "The figure" });
  if (file.kind === "page") return h("iframe", { class: "report", title: "Report", src: url, style: "height: 99%" });
  if (file.kind === "text") return h("pre", {}, file.text);
  if (file.kind === "table")
    return table(
      file.columns.map((name, i) => h("span", { title: file.descriptions[i] }, name)),
      file.rows.map((row) => row.map(rounded)),
    );
  return h("p", { class: "muted" }, "This kind of file has no preview. The screen Signal shows cleaned data.");
}

export async function show(root) {
  const list = h("div", { class: "card scroll menu", style: "flex: 0 0 340px; padding: 8px" });
  const preview = h(
    "section",
    { class: "card grow stack preview" },
    h("p", { class: "muted path" }, `Choose a file of ${state.study.output_dir}.`),
  );

  async function showFile(names, chosen) {
    const file = await call("outputs/preview", { path: names.join("/") }),
      url = address(names);
    for (const each of list.children) each.setAttribute("aria-current", String(each === chosen));
    fill(
      preview,
      h(
        "div",
        { class: "toolbar" },
        h("strong", { class: "grow path", title: file.path }, names.at(-1)),
        h("span", { class: "muted" }, size(file.size)),
        h("a", { class: "button", href: `${url}?download`, download: names.at(-1) }, "Download"),
      ),
      h("div", { class: "grow scroll" }, content(file, url)),
      file.is_cut && h("p", { class: "muted" }, "This is only the start of the file."),
    );
  }

  async function showFolder(names) {
    const { entries } = await call("outputs/list", { path: names.join("/") });
    // Within a participant's folder, every name starts alike, and its end is what tells files apart.
    const short = (name) => (names.length ? name.replace(/^sub-[^_]+_/, "") : name);
    const row = ({ name, is_folder }) =>
      button(
        is_folder ? `▸ ${name}` : short(name),
        ({ currentTarget }) => (is_folder ? showFolder([...names, name]) : showFile([...names, name], currentTarget)),
        { title: name },
      );
    entries.sort((a, b) => b.is_folder - a.is_folder);
    fill(
      list,
      names.length > 0 && button(`↑ ${names.join(" / ")}`, () => showFolder(names.slice(0, -1))),
      entries.map(row),
      !entries.length && h("p", { class: "muted" }, "Nothing has been written yet."),
    );
  }

  root.append(h("div", { class: "columns" }, list, preview));
  await showFolder([]);
}
