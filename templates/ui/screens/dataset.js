// The recordings of the study, how far each is, and what is in the one that is clicked.
import { call, PageError } from "../lib/api.js";
import { button, counted, duration, fill, h, link, notice, table } from "../lib/dom.js";
import { badge, onJobEnd } from "../lib/job.js";
import { state } from "../lib/state.js";

const entity = (name, key) => name.match(new RegExp(`(?:^|_)${key}-([^_]+)`))?.[1];

function contents({ sfreq, duration_s, channels, events }) {
  const byType = Map.groupBy(channels, (channel) => channel.type);
  return [
    h("p", {}, `${+sfreq.toFixed(3)} Hz, ${duration(duration_s)}`),
    [...byType].map(([type, ofType]) => [
      h("h3", {}, counted(ofType.length, `${type.toUpperCase()} channel`)),
      h("p", { class: "muted" }, ofType.map(({ name }) => name).join(", ")),
    ]),
    events.length
      ? table(
          ["Event", "Count"],
          events.map(({ name, count }) => [name, count]),
        )
      : h("h3", {}, "No events"),
  ];
}

export async function show(root, { signal }) {
  const [summary, list] = [h("div", { class: "toolbar" }), h("section", { class: "card grow scroll" })];
  const details = h("section", { class: "card scroll", style: "flex: 0 0 340px" });

  async function describe({ name, reasons, status }) {
    const isRaw = state.study.recordings.includes(name),
      body = h("div", {}, isRaw && h("span", { class: "spinner" }));
    const params = { recording: name };
    state.recording = name;
    fill(
      details,
      h("h2", { class: "path" }, name),
      h(
        "p",
        { class: "toolbar" },
        link("Signal", "signal", params),
        isRaw && link("Conditions", "conditions", params),
        state.study.processed.includes(name) && link("Review", "review", params),
        isRaw && link("Change channel types", "settings", { ...params, search: "input.types" }),
      ),
      h(
        "div",
        { class: "stack" },
        reasons.map((reason) => notice(status === "check" ? "warning" : "error", reason)),
        body,
      ),
    );
    if (!isRaw) return;
    try {
      fill(body, contents(await call("signal/describe", params)));
    } catch (error) {
      if (!(error instanceof PageError)) throw error;
      fill(body, notice("error", error.message));
    }
  }

  async function draw() {
    const { recordings } = await call("study/recordings");
    const distinct = (key) => [...new Set(state.study.recordings.map((name) => entity(name, key)).filter(Boolean))];
    const tasks = distinct("task");
    fill(
      summary,
      h(
        "strong",
        {},
        `${counted(state.study.recordings.length, "recording")} of ${counted(distinct("sub").length, "participant")}`,
      ),
      h("span", {}, `${tasks.length === 1 ? "Task" : "Tasks"}: ${tasks.join(", ")}`),
      h("span", { class: "muted path" }, `Results in ${state.study.output_dir}`),
    );
    fill(
      list,
      table(
        ["Recording", "Rate (Hz)", "Length", "Channels", "Events", "Results"],
        recordings.map((each) => {
          const { sfreq_hz, duration_s, n_channels, n_events, has_data = true } = each.metadata ?? {};
          return [
            button(
              each.name,
              () => {
                describe(each);
              },
              { class: "quiet" },
            ),
            sfreq_hz && +sfreq_hz.toFixed(3),
            duration_s && duration(duration_s),
            n_channels,
            n_events,
            [
              badge(has_data ? each.status : "no data"),
              " ",
              each.is_outdated && h("span", { class: "badge warning" }, "out of date"),
            ],
          ];
        }),
      ),
    );
    describe(recordings.find(({ name }) => name === state.recording) ?? recordings[0]);
  }

  root.append(summary, h("div", { class: "columns" }, list, details));
  onJobEnd(draw, signal);
  await draw();
}
