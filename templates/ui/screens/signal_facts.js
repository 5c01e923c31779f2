// The card that says what the data in view are, and what is doubtful about them.
import { counted, duration, fill, h, notice } from "../lib/dom.js";

export class Facts {
  #warnings = [];
  #content = null;

  // A loose file has `file` and `format`, and a recording of the study `recording`.
  constructor(scroller, { file, recording }, format) {
    Object.assign(this, { scroller, file, recording, format, element: h("section", { class: "card signal-facts" }) });
    scroller.addEventListener("change", () => this.#draw());
    this.#draw();
  }

  warn(warnings) {
    this.#warnings = warnings;
    this.#draw();
  }

  #draw() {
    const {
      outline: { source, after, remark, name },
      marks,
      view,
    } = this.scroller;
    const content = [after, marks, this.#warnings];
    if (this.#content?.every((each, k) => each === content[k])) return;
    this.#content = content;
    const types = Map.groupBy(after.channels, ({ type }) => type),
      firstKept = after.pieces[0][0];
    const isShifted = view.version !== "input" && (Math.abs(firstKept) > 1e-6 || after.pieces.length > 1);
    const line = (text) => h("p", { class: "muted" }, text);
    fill(
      this.element,
      this.file && h("h2", { class: "path", title: this.file }, this.file.split("/").at(-1)),
      h(
        "p",
        {},
        [
          this.format,
          `${Number(after.sfreq.toFixed(3))} Hz`,
          duration(after.duration_s),
          counted(marks.events.length, "event"),
        ]
          .filter(Boolean)
          .join(" · "),
      ),
      line(
        `${[...types].map(([type, each]) => `${each.length}\u00a0${type.toUpperCase()}`).join(", ")}. Positive is up.`,
      ),
      after.slower.length > 0 && line(`Recorded more slowly, and brought to this rate: ${after.slower.join(", ")}.`),
      after.channels.some(({ bad }) => bad) && line("Bad channels are grey."),
      after.channels.some(({ interpolated }) => interpolated) && line("* marks an interpolated channel."),
      isShifted &&
        line("Times are those of the input. In the files of the results they count from the first sample kept."),
      source.is_in_memory &&
        notice("info", "eegprep cannot read this kind of file in parts, so all of it is in memory."),
      name !== this.recording &&
        notice("info", `The runs were joined. This is ${name}; pick another run for the rest.`),
      remark && notice("info", remark),
      this.#warnings.map((text) => notice("warning", text)),
    );
  }
}
