// The cards beside a recording's traces: the filter, the epochs, the trim, and a run up to a step.
import { PageError } from "../lib/api.js";
import { button, card, checkbox, counted, fill, h, labelled, link, notice, select, toast } from "../lib/dom.js";
import { settingField } from "../lib/forms.js";
import { currentSettings, isRunning, jobEnded, onJob, onSettings, setSettings, startJob, state } from "../lib/state.js";

const FILTER_KEYS = {
  filter: ["filter.highpass", "filter.lowpass", "filter.method", "filter.iir_order"],
  line_noise: ["line_noise.method", "line_noise.frequency"],
  resample: ["resample.sfreq"],
};

const muted = (...text) => h("p", { class: "muted" }, text);

// The fields of some settings. There is no room for their help, so it shows on pointing at them.
function fields(keys, signal) {
  return Promise.all(
    keys.map(async (key) => {
      const field = await settingField(key, signal);
      field.title = `${key}: ${field.querySelector(".help").textContent}`;
      return field;
    }),
  );
}

// Return the cards' elements. A card is {element, update(choices), settingsChanged()}, of which the
// last two are optional. The choices are those of signal/choices.
export async function previews(screen) {
  const { scroller, controls, ask, signal } = screen;
  let choices = await ask("choices");
  const refresh = async () => {
    choices = await ask("choices");
    update();
    // A preview is gone once a setting that it rests on has changed, and a run renews the results.
    const { version } = scroller.view;
    if (version !== "input") await scroller.showVersion(choices.versions.includes(version) ? version : "input");
  };
  const cards = (
    await Promise.all([
      choices.filter_steps.length > 0 && filterCard(screen, choices),
      choices.cuts_epochs && epochsCard(screen),
      choices.trim && trimCard(screen),
      stepCard(screen, choices, refresh),
    ])
  ).filter(Boolean);
  const update = () => {
    controls.setVersions(choices.versions);
    cards.forEach((each) => each.update?.(choices));
  };
  update();
  onSettings(async () => {
    for (const each of cards) await each.settingsChanged?.();
    await refresh();
  }, signal);
  let wasRunning = isRunning();
  onJob(() => {
    if (wasRunning && !isRunning()) refresh();
    wasRunning = isRunning();
  }, signal);
  return cards.map(({ element }) => element);
}

async function filterCard({ scroller, signal }, { filter_steps: steps }) {
  const preview = (isOn) => scroller.showVersion("input", isOn);
  const box = checkbox(false, preview),
    notes = h("div");
  const keys = steps.flatMap((step) => FILTER_KEYS[step]),
    isOfBand = (key) => key.endsWith("pass");
  const [band, others] = await Promise.all(
    [keys.filter(isOfBand), keys.filter((key) => !isOfBand(key)).sort()].map((some) => fields(some, signal)),
  );
  const settings = [band, h("details", { open: !band.length }, h("summary", {}, "Method, mains and rate"), others)];
  const values = async () => JSON.stringify((await currentSettings()).values, keys);
  let known = await values();
  // Whoever changes a filter wants to see it.
  const settingsChanged = async () => {
    const before = known;
    known = await values();
    if (scroller.view.filtered) await scroller.change({});
    else if (known !== before) await preview(true);
  };
  scroller.addEventListener("change", () => {
    box.checked = scroller.view.filtered;
    fill(notes, box.checked && muted(["Shown in the recorded reference.", ...scroller.notes].join(" ")));
  });
  return { element: card(null, h("h2", {}, labelled("Preview the filter", box)), settings, notes), settingsChanged };
}

function epochsCard({ scroller, ask }) {
  const summary = h("div");
  let latest = null,
    version = scroller.view.version;
  const load = async () => {
    const asked = (latest = {}),
      isCut = version === "cleaned";
    scroller.epochs = [];
    scroller.draw();
    fill(summary, box.checked && muted(h("span", { class: "spinner" }), " Finding the epochs"));
    if (!box.checked) return;
    try {
      const { epochs, warnings } = await ask("epochs", { version });
      if (asked !== latest) return;
      const kept = Map.groupBy(
        epochs.filter(([, , , reason]) => !reason),
        ([, , condition]) => condition,
      );
      const dropped = epochs.filter(([, , , reason]) => reason).length;
      fill(
        summary,
        h(
          "p",
          {},
          [...kept]
            .map(([name, each]) => `${name}: ${each.length}`)
            .sort()
            .join(", "),
        ),
        muted(
          dropped > 0 && `${dropped} more, in orange, ${isCut ? "were" : "would be"} dropped. `,
          isCut ? "These are the epochs of the last run." : "Cleaning may drop others for their artifacts.",
        ),
        warnings.map((text) => notice("warning", text)),
      );
      scroller.epochs = epochs;
      scroller.draw();
    } catch (error) {
      if (!(error instanceof PageError)) throw error;
      if (asked === latest) fill(summary, notice("warning", error.message));
    }
  };
  const box = checkbox(false, load);
  scroller.addEventListener("change", () => {
    if (version === scroller.view.version) return;
    version = scroller.view.version;
    load();
  });
  return { element: card(null, h("h2", {}, labelled("Show the epochs", box)), summary), update: load };
}

function trimCard({ scroller, overview, signal }) {
  const [kept, scope] = [h("p"), muted()];
  let choices = null;
  const stopPicking = () => {
    Object.assign(overview, { onPick: null, pending: null });
    overview.element.classList.remove("picking");
    overview.draw();
    pick.textContent = "Set by two clicks";
    describe();
  };
  const onPick = async (time, isOnStrip) => {
    // A click at either end of the strip means that end, whatever a recording's length.
    const near = isOnStrip ? scroller.length / 200 : 0;
    const rounded =
      time <= near ? 0 : time >= scroller.length - near ? Infinity : Number(time.toFixed(isOnStrip ? 1 : 2));
    if (overview.pending === null) {
      overview.pending = rounded;
      overview.draw();
      return fill(kept, "Now click the other end.");
    }
    const [start, stop] = [Math.min(overview.pending, rounded), Math.max(overview.pending, rounded)];
    stopPicking();
    if (Math.min(stop, scroller.length) - start < choices.least_kept_s) {
      return toast(`Cleaning needs ${choices.least_kept_s} s or more, so the trim was not changed.`, "warning");
    }
    await setSettings({ "trim.start": start || null, "trim.stop": stop === Infinity ? null : stop });
  };
  const pick = button("Set by two clicks", () => {
    if (overview.onPick) return stopPicking();
    overview.onPick = onPick;
    overview.element.classList.add("picking");
    pick.textContent = "Cancel";
    fill(kept, "Click where to start, on the strip below the traces or on the traces.");
  });
  const clear = button("Keep all", () => setSettings({ "trim.start": null, "trim.stop": null }));
  addEventListener("keydown", ({ key }) => key === "Escape" && overview.onPick && stopPicking(), { signal });
  const describe = async () => {
    const [start, stop] = choices.trim ?? [0, null];
    clear.disabled = !start && !stop;
    fill(kept, clear.disabled ? "All of the time is kept." : `Kept: ${start} s to ${stop ? `${stop} s` : "the end"}.`);
    const { chosen, task } = await currentSettings();
    const isOfTask = [chosen["trim.start"], chosen["trim.stop"]].includes("task");
    fill(
      scope,
      choices.n_recordings > 1 &&
        (isOfTask
          ? `The trim holds for every recording of the task ${task}.`
          : `The trim holds for all ${counted(choices.n_recordings, "recording")}.`),
    );
  };
  const update = (given) => {
    choices = given;
    scroller.trim = choices.trim;
    scroller.draw();
    describe();
  };
  return { element: card("Trim", kept, h("div", { class: "row" }, pick, clear), scope), update };
}

function stepCard({ scroller, signal, ask }, { steps }, refresh) {
  const status = h("div"),
    recording = state.recording;
  let step = steps.includes("filter") ? "filter" : steps.at(-1);
  const run = async () => {
    const version = `preview:${step}`;
    if (!(await ask("choices")).versions.includes(version)) {
      await startJob("signal/run", { recording, step });
      fill(
        status,
        muted(h("span", { class: "spinner" }), ` Running up to ${step}. `, link("Follow or stop it", "run")),
      );
      const job = await jobEnded();
      if (signal.aborted) return;
      await refresh();
      if (job.state !== "done") {
        return fill(
          status,
          notice(
            "error",
            `The preview ${job.state === "stopped" ? "was stopped" : "failed"}. `,
            link("See why", "run"),
          ),
        );
      }
    }
    fill(status);
    await scroller.showVersion(version);
  };
  const choice = select(
    steps,
    step,
    (chosen) => {
      step = chosen;
    },
    { "aria-label": "Last step", class: "grow" },
  );
  const element = card(
    "Run up to a step",
    h("div", { class: "row" }, choice, button("Run", run)),
    status,
    muted("Shows what goes into the step and what comes out. Your results stay as they are."),
  );
  return { element };
}
