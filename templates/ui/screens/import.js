// Importing a folder of loose recordings: the options of `eegprep import`, with the names they give.
import { call, PageError } from "../lib/api.js";
import { control, textInput } from "../lib/controls.js";
import { button, counted, field, fill, h, link, notice, select, table } from "../lib/dom.js";
import { jobItems, jobLine, jobLog, onJobEnd } from "../lib/job.js";
import { isRunning, startJob, state } from "../lib/state.js";

const MAX_GROUPS = 8;
const TEXTS = { type: "object", additionalProperties: { type: "string" } };

// The choice of a table of participants, of its column of groups, and of names for these.
function participantFields(tables, set) {
  const columnSlot = h("div"),
    nameSlot = h("div", { class: "parts" });
  const chooseColumn = (column) => {
    const names = new Map();
    const rename = (value, name) => {
      names.set(value, name.trim() || value);
      set({ group: column.values.map((each) => `${each}=${names.get(each) ?? each}`) });
    };
    set({ group_column: column?.name, group: [] });
    fill(
      nameSlot,
      column?.values.map((value) =>
        h(
          "label",
          { class: "labelled" },
          `${value} is`,
          textInput("", (name) => rename(value, name), {
            class: "short",
            placeholder: value,
            "aria-label": `Name of group ${value}`,
          }),
        ),
      ),
    );
  };
  const chooseTable = async (path) => {
    set({ participants: path });
    chooseColumn(null);
    fill(columnSlot);
    if (!path) return;
    const columns = (await call("import/table", { path })).columns.filter(
      ({ values }) => values.length > 1 && values.length <= MAX_GROUPS,
    );
    const options = [[null, "no groups"], ...columns.map(({ name }) => [name, name])];
    const choose = (name) => chooseColumn(columns.find((column) => column.name === name));
    fill(
      columnSlot,
      field(
        "Groups",
        h("div", { class: "stack" }, select(options, null, choose, { "aria-label": "Column of groups" }), nameSlot),
      ),
    );
  };
  const options = [[null, "no table"], ...tables.map(({ path, name }) => [path, name])];
  return [
    field(
      "Participants",
      select(options, null, chooseTable, { "aria-label": "Table of participants" }),
      "A CSV or Excel table in this folder, with a row for each. Columns that may name a person are left out.",
    ),
    columnSlot,
  ];
}

function optionFields(survey, options, set) {
  let task = "",
    taskByPart = {};
  const setTasks = () =>
    set({ task: taskByPart && [...Object.entries(taskByPart).map((pair) => pair.join("=")), task].filter(Boolean) });
  const text = (key, label, parse = (typed) => typed, props = {}) =>
    textInput(options[key] ?? "", (typed) => set({ [key]: typed.trim() ? parse(typed.trim()) : null }), {
      class: "text",
      "aria-label": label,
      ...props,
    });
  const choice = (key, label, choices) =>
    select(choices, null, (value) => set({ [key]: value }), { "aria-label": label });
  return [
    field(
      "Task",
      textInput(
        "",
        (typed) => {
          task = typed.trim();
          setTasks();
        },
        { class: "text", placeholder: "rest", "aria-label": "Task" },
      ),
      "What the participants did, in letters and digits.",
    ),
    field(
      "Several tasks",
      control(
        TEXTS,
        {},
        (value) => {
          taskByPart = value;
          setTasks();
        },
        { label: "tasks" },
      ),
      "A part of the file names, then the task of those files: _1 and rest.",
    ),
    field(
      "Mains",
      choice("line_freq", "Mains", [
        [null, "find it in the data"],
        [50, "50 Hz"],
        [60, "60 Hz"],
      ]),
    ),
    participantFields(survey.tables, set),
    field(
      "New dataset",
      text("bids_dir", "New dataset", undefined, { style: "width: 100%" }),
      "Your files are copied there, and stay as they are.",
    ),
    h(
      "details",
      {},
      h("summary", {}, "Sessions, runs, and what the files do not say"),
      field(
        "Pattern",
        text("pattern", "Pattern", undefined, { placeholder: "P(?P<subject>\\d+)_(?P<run>\\d)" }),
        "A regular expression for the paths, with the groups subject and any of session, task, acquisition and run.",
      ),
      field(
        "Kind",
        choice("datatype", "Kind", [
          [null, "find it in the data"],
          ["eeg", "scalp EEG"],
          ["ieeg", "iEEG or LFP"],
        ]),
      ),
      field(
        "Rate in Hz",
        text("sfreq", "Rate in Hz", Number),
        "With a unit, plain CSV, text and MATLAB arrays count as recordings.",
      ),
      field("Unit", choice("unit", "Unit", [[null, "as in the files"], "V", "mV", "uV", "nV"])),
      field(
        "Channel names",
        text("channel_names", "Channel names", (typed) => [typed], { placeholder: "Fp1,Fp2,Cz" }),
      ),
      field("Stream", text("stream", "Stream"), "The XDF stream, NWB series or MATLAB variable to read."),
      field(
        "Reading",
        text("overrides", "Reading", (typed) => typed.split(/\s*;\s*/), { placeholder: "input.trigger_channels=DC1" }),
        "Settings of input that the import takes, separated by semicolons.",
      ),
    ),
  ];
}

export async function showImport(root, { signal }, openFolder) {
  const source = state.looseFolder,
    survey = await call("import/survey");
  const options = { bids_dir: survey.bids_dir, task: [] };
  const [remarks, files, command] = [h("div", { class: "stack" }), h("div", { class: "grow scroll" }), h("pre")];
  const start = button("Import", () => startJob("import/start", options).then(() => showProgress(true)), {
    class: "primary",
    disabled: true,
  });
  let nAsked = 0;

  function drawFiles(names) {
    const paths = [...new Set([...survey.files.map(({ path }) => path), ...names.keys()])];
    fill(
      files,
      table(
        ["File", "Becomes", ""],
        paths.map((path) => [
          path.startsWith(`${source}/`) ? path.slice(source.length + 1) : path,
          names.get(path) ?? "",
          link("View", "signal", { file: path }, { target: "_blank" }),
        ]),
      ),
    );
  }

  async function plan() {
    const asked = ++nAsked;
    start.disabled = true;
    let answer = { names: [], remarks: [], warnings: [] },
      fault = null;
    if (!options.task) fault = notice("info", "Fill in both parts of each task.");
    else {
      answer = await call("import/plan", options).catch((error) => {
        if (!(error instanceof PageError)) throw error;
        const needsTask = !options.task.length && error.message.includes("--task");
        fault = needsTask
          ? notice("info", "Name the task, and each file's new name shows here.")
          : notice("error", error.message);
        return answer;
      });
    }
    if (asked !== nAsked) return;
    drawFiles(new Map(answer.names));
    fill(
      remarks,
      fault,
      answer.warnings.map((text) => notice("warning", text)),
      answer.remarks.map((text) => h("p", { class: "muted" }, text)),
    );
    command.textContent = answer.command ?? "";
    start.disabled = !answer.names.length;
    start.textContent = answer.names.length ? `Import ${counted(answer.names.length, "recording")}` : "Import";
  }

  const set = (changes) => {
    Object.assign(options, changes);
    plan();
  };
  const form = h(
    "div",
    { class: "columns" },
    h("section", { class: "card grow scroll compact" }, optionFields(survey, options, set)),
    h(
      "section",
      { class: "card grow stack" },
      remarks,
      files,
      h("details", {}, h("summary", {}, "The same as a command"), command),
      h("div", {}, start),
    ),
  );
  const after = h("div", { class: "toolbar" });
  const progress = h(
    "section",
    { class: "card grow stack", hidden: true },
    jobLine(signal),
    h("div", { class: "grow scroll" }, jobItems(signal)),
    jobLog(signal),
    after,
  );
  const showProgress = (isShown) => {
    [form.hidden, progress.hidden] = [isShown, !isShown];
    fill(after);
  };
  onJobEnd(
    (job) =>
      fill(
        after,
        job.items.some((item) => item.state === "done") &&
          button("Open the dataset", () => openFolder(options.bids_dir), { class: "primary" }),
        button("Back to the options", () => showProgress(false)),
      ),
    signal,
  );

  root.append(
    h(
      "div",
      { class: "toolbar" },
      h("span", { class: "path" }, "Import ", h("strong", {}, source), " into a BIDS dataset."),
      link("Open another folder", "open", { other: 1 }),
    ),
    form,
    progress,
  );
  showProgress(isRunning());
  await plan();
}
