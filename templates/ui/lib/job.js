// The job as the user follows it: a line with its progress and Stop, its items, and its log.
import { call } from "./api.js";
import { button, duration, fill, h, notice } from "./dom.js";
import { isRunning, onJob, state } from "./state.js";

const KINDS = {
  done: "good",
  "up to date": "good",
  check: "warning",
  stopped: "warning",
  failed: "error",
  running: "info",
  stopping: "info",
};

export function badge(status) {
  return h("span", { class: `badge ${KINDS[status] ?? ""}` }, status);
}

function share({ state: status, stages, n_stages }) {
  if (status === "waiting" || status === "stopped") return 0;
  if (status !== "running") return 1;
  return n_stages ? Object.values(stages).filter((each) => each === "done" || each === "reused").length / n_stages : 0;
}

// Call `draw` with the job now, and whenever it changes.
function whileShown(draw, signal) {
  onJob(() => draw(state.job), signal);
  draw(state.job);
}

// The job's title, state and progress. With `onlyRunning`, a job that ended before now is not shown.
export function jobLine(signal, { onlyRunning = false } = {}) {
  const hiddenNumber = onlyRunning && !isRunning() ? state.job?.number : undefined;
  const [text, bar, faults] = [
    h("span", { class: "row" }),
    h("progress", { class: "grow" }),
    h("div", { class: "stack" }),
  ];
  const stop = button("Stop", () => call("job/stop"));
  const element = h("div", { class: "stack job" }, h("div", { class: "row" }, text, bar, stop), faults);
  whileShown((job) => {
    element.hidden = !job || job.number === hiddenNumber;
    if (element.hidden) return;
    element.dataset.state = job.state;
    fill(
      text,
      h("strong", {}, job.title),
      badge(job.state),
      h("span", { class: "muted" }, [job.phase, duration(job.elapsed_s)].filter(Boolean).join(" · ")),
    );
    const done = job.items.reduce((sum, item) => sum + share(item), 0) / job.items.length;
    if (done > 0 && done < 1) bar.value = done;
    else bar.removeAttribute("value");
    bar.hidden = stop.hidden = !isRunning();
    stop.disabled = job.state === "stopping";
    const failed = onlyRunning ? job.items.filter((item) => item.state === "failed") : [];
    fill(
      faults,
      (job.error && notice("error", job.error)) || null,
      failed.slice(0, 3).map((item) => notice("error", `${item.name}: ${item.reason}`)),
      job.state === "stopped" &&
        notice("info", "Stopped. What was finished is kept, so starting again goes on from there."),
    );
    faults.hidden = !faults.children.length;
  }, signal);
  return element;
}

// A row for each recording, with its stages.
export function jobItems(signal) {
  const warnings = h("div", { class: "stack" }),
    body = h("tbody");
  const drawn = new WeakMap();
  const stage = ([name, status]) =>
    h(
      "span",
      { class: `stage ${status === "done" || status === "reused" ? status : "running"}`, title: status },
      name.replaceAll("_", " "),
      status.endsWith("%") && ` ${status}`,
    );
  whileShown((job) => {
    const items = job?.items ?? [];
    fill(
      warnings,
      (job?.warnings ?? []).map((text) => notice("warning", text)),
    );
    while (body.rows.length > items.length) body.deleteRow(-1);
    items.forEach((item, i) => {
      const row = body.rows[i] ?? body.insertRow(),
        key = JSON.stringify(item);
      if (drawn.get(row) === key) return;
      drawn.set(row, key);
      const stages = Object.entries(item.stages);
      const isOpen = item.state === "running" || item.state === "stopped" || item.state === "failed";
      const nReused = stages.filter(([, status]) => status === "reused").length;
      fill(
        row,
        h("td", { class: "name" }, item.name),
        h("td", {}, badge(item.state)),
        h(
          "td",
          {},
          (item.reason && h("p", {}, item.reason)) || null,
          isOpen
            ? stages.map(stage)
            : stages.length > 0 &&
                h("span", { class: "muted" }, `${stages.length - nReused} stages run, ${nReused} reused`),
        ),
      );
    });
  }, signal);
  return h("div", { class: "stack" }, warnings, h("table", { class: "items" }, body));
}

export function jobLog(signal) {
  const element = h("pre", { class: "log", "aria-label": "Log" });
  whileShown((job) => {
    const text = job?.lines.join("\n") ?? "";
    if (text === element.textContent) return;
    const isAtEnd = element.scrollTop + element.clientHeight >= element.scrollHeight - 20;
    element.textContent = text;
    if (isAtEnd) requestAnimationFrame(() => element.scrollTo(0, element.scrollHeight));
  }, signal);
  return element;
}

// Call `listener` each time a job ends.
export function onJobEnd(listener, signal) {
  let ended = isRunning() ? undefined : state.job?.number;
  onJob(() => {
    if (!state.job || isRunning() || state.job.number === ended) return;
    ended = state.job.number;
    listener(state.job);
  }, signal);
}
