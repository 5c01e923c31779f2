// A participant's report, in which each decision is saved at once. review_bridge.js is its other half.
import { call } from "../lib/api.js";
import { button, fill, h, notice } from "../lib/dom.js";
import { jobLine, onJobEnd } from "../lib/job.js";
import { isRunning, onJob, rerun, saveDecisions, startJob } from "../lib/state.js";

export async function show(root, { recording, signal }) {
  if (!recording) {
    root.append(notice("info", "There is nothing to review yet. Run the study first."));
    return;
  }
  const [status, parts, remark] = [
    h("span", { class: "row", id: "review-status" }),
    h("span", { class: "chips" }),
    h("div"),
  ];
  const apply = button("Apply and rerun", () => rerun(recording), { class: "primary" });
  const slot = h("div", { class: "columns" });
  let review, frame;

  function drawStatus() {
    const all = Object.values(review.recordings);
    const isPending = all.some(({ decisions, applied }) => JSON.stringify(decisions) !== JSON.stringify(applied));
    const isOutdated = all.some(({ is_outdated }) => is_outdated);
    const [kind, text] = isPending
      ? ["warning", "Saved, not yet applied"]
      : isOutdated
        ? ["warning", "Out of date"]
        : ["good", "Up to date"];
    const hint = isPending
      ? ""
      : isOutdated
        ? "The settings, data or software have changed since this report."
        : "Tick channels, components or epochs, or drag over the traces. Each change is saved at once.";
    fill(
      status,
      h("span", { class: `badge ${kind}`, title: `Decisions are kept in ${review.decisions_file}` }, text),
      h("span", { class: "muted" }, hint),
    );
    apply.disabled = isRunning() || !(isPending || isOutdated || all.some((each) => each.status === "failed"));
    fill(
      parts,
      Object.entries(review.recordings).flatMap(([name, { decisions }]) =>
        Object.keys(decisions).map((part) => {
          const title = all.length > 1 ? `${name.replace(/^sub-[^_]+_/, "")}: ${part}` : part;
          const discard = () =>
            confirm(`Discard your decisions on ${title}?`) && saveDecisions(name, { [part]: null }).then(load);
          return h(
            "span",
            { class: "chip" },
            title,
            button("×", discard, {
              class: "quiet",
              title: "Discard these decisions",
              "aria-label": `Discard ${title}`,
            }),
          );
        }),
      ),
    );
  }

  async function load() {
    review = await call("review/state", { recording });
    frame =
      review.report &&
      h("iframe", { class: "report", title: "Report", src: `api/files/${encodeURIComponent(review.report)}` });
    fill(slot, frame);
    const remake = button("Make the report anew", () => startJob("job/report", { recording }), { class: "quiet" });
    const fault = review.report
      ? "Another version of eegprep made this report, so decisions in it would not be saved."
      : "This participant has no report.";
    fill(remark, !review.is_interactive && notice("warning", fault, remake)).hidden = review.is_interactive;
    drawStatus();
  }

  addEventListener(
    "message",
    async ({ source, data }) => {
      if (!frame || source !== frame.contentWindow) return;
      if (data.isReady) {
        const decisions = Object.fromEntries(
          Object.entries(review.recordings).map(([name, each]) => [name, each.decisions]),
        );
        source.postMessage({ decisions, recording }, "*"); // A sandboxed frame has no origin to name.
      } else if (Object.hasOwn(review.recordings, data.recording)) {
        review.recordings[data.recording].decisions = await saveDecisions(data.recording, data.parts);
        drawStatus();
      }
    },
    { signal },
  );
  root.append(
    h("div", { class: "toolbar" }, status, parts, h("span", { class: "grow" }), apply),
    jobLine(signal, { onlyRunning: true }),
    remark,
    slot,
  );
  await load();
  onJob(() => {
    apply.disabled ||= isRunning();
  }, signal);
  onJobEnd(load, signal);
}
