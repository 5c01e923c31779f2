// Defining tests over participants, beside the group's report with their results.
import { call } from "../lib/api.js";
import { button, counted, fill, h, link, notice } from "../lib/dom.js";
import { jobLine, onJobEnd } from "../lib/job.js";
import { setSettings, startJob, state } from "../lib/state.js";
import { testForm } from "./group_test.js";

export async function show(root, { signal }) {
  if (!state.study.processed.length) {
    root.append(notice("info", "A test needs the participants' results. ", link("Run the study", "run"), " first."));
    return;
  }
  const side = h("section", { class: "card scroll compact stack tests" });
  const [remarks, slot] = [h("div", { class: "stack" }), h("div", { class: "columns" })];
  const run = (...levels) => startJob("job/start", { levels });
  let group;

  async function save(oldName, name, test) {
    const tests = new Map(group.tests);
    tests.delete(oldName === name && test ? null : oldName);
    if (test) tests.set(name, test);
    await setSettings({ "group.tests": tests.size ? Object.fromEntries(tests) : null });
    await load(false);
  }

  async function edit(oldName, test) {
    const saveAndRun = (name, changed) => save(oldName, name, changed).then(() => run("group"));
    const taken = group.tests.map(([name]) => name).filter((name) => name !== oldName);
    fill(side, await testForm(group, { name: oldName, test, taken, onSave: saveAndRun, onCancel: drawList }));
  }

  function drawList() {
    fill(
      side,
      h("h2", {}, "Tests over participants"),
      group.tests.map(([name, test]) =>
        h(
          "div",
          { class: "row" },
          h("span", { class: "grow" }, h("strong", {}, name), " ", h("span", { class: "muted" }, test.measure)),
          button("Edit", () => edit(name, test), { class: "quiet", "aria-label": `Edit ${name}` }),
          button("Remove", () => save(name, name, null), { class: "quiet", "aria-label": `Remove ${name}` }),
        ),
      ),
      !group.tests.length &&
        h(
          "p",
          { class: "muted" },
          "None yet. A test compares conditions, tasks or groups in one measure, or relates it to a score.",
        ),
      h(
        "div",
        { class: "toolbar" },
        button("New test", () => edit(null, {}), { class: "primary" }),
        button("Run the group level", () => run("group")),
      ),
    );
  }

  async function load(hasNewReport) {
    group = await call("group/state");
    const behind = (await call("study/recordings")).recordings.filter(
      (each) => each.is_outdated || each.status === "not run",
    );
    fill(
      remarks,
      behind.length > 0 &&
        notice(
          "warning",
          `${counted(behind.length, "recording")}: not run, or run before the last change of settings, decisions or software. `,
          button("Run them and the group", () => run("participant", "group"), { class: "quiet" }),
        ),
      group.has_report &&
        !group.is_current &&
        notice("warning", "This report is older than the tests or the participants' results. Run the group level."),
    ).hidden = !remarks.children.length;
    if (hasNewReport) {
      fill(
        slot,
        group.has_report
          ? h("iframe", { class: "report", title: "Group report", src: "api/files/group.html#test-1" })
          : h("section", { class: "card grow muted" }, "The group's report shows here once the group level has run."),
      );
    }
    if (!hasNewReport || !side.querySelector("form")) drawList();
  }

  root.append(
    h(
      "div",
      { class: "columns" },
      side,
      h(
        "div",
        { class: "grow stack" },
        jobLine(signal, { onlyRunning: true }),
        remarks,
        h("div", { class: "grow stack" }, slot),
      ),
    ),
  );
  slot.style.flexShrink = 1;
  await load(true);
  onJobEnd(() => load(true), signal);
}
