// Opening a dataset, or a folder of recordings to import.
import { bindToStudy, call, PageError } from "../lib/api.js";
import { button, card, fill, h, labelled, link, notice, toast } from "../lib/dom.js";
import { jobEnded, refreshStudy, refreshViewers, state } from "../lib/state.js";
import { showImport } from "./import.js";

// Open a folder on the server, and go to the screen that suits it.
export async function openFolder(folder, output_dir) {
  await call("study/open", { folder, output_dir });
  bindToStudy(undefined);
  await refreshStudy();
  await jobEnded();
  refreshViewers();
  const hash = state.looseFolder ? "#open" : "#dataset";
  if (location.hash === hash) dispatchEvent(new Event("hashchange"));
  else location.hash = hash;
}

function browser(onPick) {
  const list = h("div", { class: "menu" }),
    where = h("p", { class: "muted path" });
  const showRoots = () => {
    where.textContent = state.folders.length ? "The folders that you have opened" : "Type a folder above.";
    fill(
      list,
      state.folders.map((path) => button(`▸ ${path}`, () => enter(path))),
    );
  };
  const row = ({ name, path, is_folder, is_dataset, is_recording }) => {
    if (is_folder)
      return button([`▸ ${name} `, is_dataset && h("span", { class: "badge good" }, "BIDS dataset")], () =>
        enter(path),
      );
    return h(
      "div",
      { class: "muted", style: "padding: 3px 8px 3px 22px" },
      name,
      " ",
      is_recording && link("View", "signal", { file: path }),
    );
  };
  async function enter(path) {
    const { folder, parent, entries, n_left_out } = await call("study/browse", { folder: path });
    onPick(folder);
    where.textContent = folder;
    entries.sort((a, b) => b.is_folder - a.is_folder);
    fill(
      list,
      button("↑ Up", () => (parent ? enter(parent) : showRoots())),
      entries.map(row),
      n_left_out > 0 && h("p", { class: "muted" }, `and ${n_left_out} more`),
    );
  }
  showRoots();
  return { element: h("section", { class: "card grow scroll" }, where, list), enter, showRoots };
}

export async function show(root, context) {
  if (state.looseFolder && !context.params.has("other")) return showImport(root, context, openFolder);
  const [folder, output, extra] = ["/data/my-study", "derivatives/eegprep in the dataset", "/data/anatomy"].map(
    (placeholder) => h("input", { type: "text", class: "grow", placeholder, spellcheck: false }),
  );
  const fault = h("div");
  const open = () =>
    openFolder(folder.value, output.value.trim()).catch((error) => {
      if (!(error instanceof PageError)) throw error;
      fill(fault, notice("error", error.message));
    });
  for (const input of [folder, output]) input.addEventListener("keydown", ({ key }) => key === "Enter" && open());
  const files = browser((path) => {
    folder.value = path;
  });
  const allow = async () => {
    await call("study/allow", { folder: extra.value });
    await refreshStudy();
    files.showRoots();
    toast(`${extra.value} may now be used.`, "good");
    extra.value = "";
  };
  const wide = (text, input) => Object.assign(labelled(text, input), { className: "labelled grow" });
  root.append(
    card(
      "Open a BIDS dataset, or a folder of recordings to import",
      h(
        "div",
        { class: "stack" },
        h("div", { class: "row" }, wide("Folder", folder), button("Open", open, { class: "primary" })),
        fault,
        h(
          "details",
          {},
          h("summary", {}, "Keep the results elsewhere, or use files from another folder"),
          h(
            "div",
            { class: "stack" },
            h("div", { class: "row" }, wide("Results in", output)),
            h("div", { class: "row" }, wide("Also allow", extra), button("Add folder", allow)),
            h(
              "p",
              { class: "muted" },
              "This page reads and writes only in the folders that you open or add. Paths are those of the computer on which eegprep runs.",
            ),
          ),
        ),
      ),
    ),
    files.element,
  );
  if (state.folders.length === 1) await files.enter(state.folders[0]);
}
