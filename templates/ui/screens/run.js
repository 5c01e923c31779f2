// Running the study, and the command that does the same.
import { call } from "../lib/api.js";
import { names } from "../lib/controls.js";
import { button, checkbox, field, fill, h, labelled, link, notice, select, toast } from "../lib/dom.js";
import { jobItems, jobLine, jobLog } from "../lib/job.js";
import { isRunning, onJob, startJob, state } from "../lib/state.js";

function copyable(title, text, isOpen) {
  const copy = () => navigator.clipboard.writeText(text).then(() => toast("Copied.", "good"));
  return h(
    "details",
    { open: isOpen },
    h("summary", {}, title),
    h("pre", {}, text),
    button("Copy", copy, { class: "quiet" }),
  );
}

export async function show(root, { signal }) {
  const choice = { participants: [], analysis: null, levels: ["participant", "group"] };
  const everyone = [...new Set(state.study.recordings.map((name) => name.split("_")[0].slice("sub-".length)))];
  const [caution, scripts, next] = [h("div"), h("div"), h("div", { class: "toolbar" })];

  async function choose(changes) {
    Object.assign(choice, changes);
    const answer = await call("job/command", choice);
    fill(
      caution,
      choice.analysis &&
        notice("warning", "The results of the other analyses are removed until you run all of them again."),
    );
    fill(
      scripts,
      copyable("The same as a command", answer.command, true),
      copyable("The same in Python", answer.python, false),
      h("p", { class: "muted path" }, `The command for the whole study is kept in ${answer.script_file}.`),
    );
    return answer;
  }

  const { analyses } = await choose({});
  const start = button("Run", () => startJob("job/start", choice), { class: "primary" });
  const idle = h(
    "p",
    { class: "muted" },
    "Nothing has been started. A run goes on if you close this tab, and does only what has changed since the last one.",
  );
  const update = () => {
    start.disabled = isRunning();
    idle.hidden = Boolean(state.job);
    fill(
      next,
      !isRunning() &&
        state.study.processed.length > 0 &&
        state.job && [
          link("Review the recordings", "review", {}, { class: "button" }),
          link("Test over participants", "group", {}, { class: "button" }),
        ],
    );
  };
  onJob(update, signal);
  update();
  root.append(
    h(
      "div",
      { class: "columns" },
      h(
        "section",
        { class: "card scroll compact stack", style: "flex: 0 0 400px" },
        h(
          "div",
          {},
          field(
            "Participants",
            names([], (participants) => choose({ participants }), {
              label: "Participants",
              names: async () => everyone,
            }),
            `With none ticked, all ${everyone.length} are run.`,
          ),
          field(
            "Analyses",
            select(
              [[null, "all that are on"], ...analyses.map((name) => [name, `only ${name}`])],
              null,
              (analysis) => choose({ analysis }),
              { "aria-label": "Analyses" },
            ),
          ),
          field(
            "Afterwards",
            labelled(
              "summarise and test the group",
              checkbox(true, (isOn) => choose({ levels: isOn ? ["participant", "group"] : ["participant"] })),
            ),
          ),
        ),
        caution,
        h("div", {}, start),
        scripts,
      ),
      h(
        "section",
        { class: "card grow stack" },
        idle,
        jobLine(signal),
        h("div", { class: "grow scroll" }, jobItems(signal)),
        jobLog(signal),
        next,
      ),
    ),
  );
}
