// The pictures of one channel: its events over the whole recording, and a page of its signal with
// the signal in each band and the S-transform below it.
import { h } from "../../lib/dom.js";
import { BLUE, extremes, INK, ORANGE, TracePlot } from "../../lib/traces.js";

export const COLOURS = {
  detected: ORANGE,
  accepted: "#008a5e",
  added: BLUE,
  ringing: "#8c7ab8",
  rejected: "#7b8792",
};
const NOT_SEARCHED = "#3d4852",
  MUTED = "#5b6770";
const LEFT = 104;
// A filtered trace's row is at least this many SDs of its background high, so that noise looks small.
const LEAST_SDS = 14;
// The colours of the S-transform, from nothing to its top. That is at least this many backgrounds.
const RAMP = [
  [68, 1, 84],
  [59, 82, 139],
  [33, 145, 140],
  [94, 201, 98],
  [253, 231, 37],
];
const LEAST_TOP = 6;

// An event's key of COLOURS.
export const kindOf = (event) => event.review || (event.ringing ? "ringing" : "detected");

// A word for an event that is more than just detected, with a star while its decision waits for a run.
export const labelOf = (event) =>
  (kindOf(event) === "detected" ? "" : kindOf(event)) + (event.review === event.applied ? "" : " *");

function colourAt(share) {
  const place = Math.min(share, 0.9999) * (RAMP.length - 1),
    k = Math.floor(place);
  return RAMP[k].map((level, i) => level + (place - k) * (RAMP[k + 1][i] - level));
}

// Clears a canvas and fits its pixels to its size on the page.
function resetCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", fillStyle: MUTED });
  return { pen, width, height };
}

// The S-transform as an image with a pixel for each value, and the ratio of its brightest colour.
function imageOf({ ratio, columns, hz }) {
  const top = Math.max(LEAST_TOP, Math.ceil(extremes(ratio)[1]));
  const pixels = new ImageData(columns, hz.length);
  ratio.forEach((value, k) => {
    const row = hz.length - 1 - Math.floor(k / columns);
    pixels.data.set([...colourAt(value / top), 255], 4 * (row * columns + (k % columns)));
  });
  const image = h("canvas", { width: columns, height: hz.length });
  image.getContext("2d").putImageData(pixels, 0, 0);
  return { image, top };
}

export class ChannelPlot {
  #view = null;
  #picture = null;

  // onClick and onDrag are those of TracePlot, with `band` in place of the row (null for the
  // unfiltered trace). onSeek gets the time of a click on the overview.
  constructor(parent, { signal, onClick, onDrag, onSeek }) {
    const withBand = (listener) => (at) => listener({ ...at, band: this.#view.about.bands[at.row - 1]?.[0] ?? null });
    const traces = h("div", { class: "hfo-traces" });
    this.spectrum = h("canvas", { class: "hfo-spectrum", role: "img", "aria-label": "S-transform" });
    this.overview = h("canvas", {
      class: "hfo-overview",
      title: "The channel's events over the whole recording. Click to go there.",
      onclick: ({ offsetX }) => {
        const [left, right] = this.#edges;
        onSeek(((offsetX - left) / (right - left)) * this.#view.about.duration_s);
      },
    });
    parent.append(this.overview, traces, this.spectrum);
    this.traces = new TracePlot(traces, { signal, left: LEFT, onClick: withBand(onClick), onDrag: withBand(onDrag) });
    const observer = new ResizeObserver(() => this.#view && this.#drawCanvases());
    observer.observe(traces);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  // `about` and `page` are the answers of the queries "events" and "page", for the same channel.
  draw(view) {
    if (view.page !== this.#view?.page) this.#picture = imageOf(view.page.picture);
    this.#view = view;
    const { about, page, events, selected } = view,
      { first_s, step_s } = page;
    const row = (name, values, least, colour) => {
      const [low, high] = extremes(values),
        trace = { values, first_s, step_s };
      const centre = least === null ? (low + high) / 2 : 0;
      const scale = Math.max(2.3 * Math.max(high - centre, centre - low), least, 1e-3);
      return { name, trace, scale, centre, colour, unit: "µV" };
    };
    const rows = [
      row(about.channel, page.raw, null, INK),
      ...about.bands.map(([, low, high], k) =>
        row(`${+low.toFixed(1)}–${+high.toFixed(1)} Hz`, page.filtered[k].values, LEAST_SDS * page.filtered[k].sd, INK),
      ),
    ];
    const duration = page.raw.length * step_s;
    const spans = about.not_searched.map(([start, stop]) => ({ start, stop, colour: NOT_SEARCHED }));
    for (const event of events) {
      const span = { start: event.onset, stop: event.onset + event.duration, colour: COLOURS[kindOf(event)] };
      if (span.stop < first_s || span.start > first_s + duration) continue;
      const bandRow = 1 + about.bands.findIndex(([name]) => name === event.trial_type);
      spans.push({ ...span, row: bandRow, label: labelOf(event), outline: event === selected });
      if (event === selected) spans.push({ ...span, row: 0, outline: true });
    }
    this.traces.draw({ start: first_s, duration, rows, spans });
    this.#drawCanvases();
  }

  // The left and right end of the time axis, in pixels.
  get #edges() {
    const { start, duration } = this.traces.view;
    return [this.traces.xOf(start), this.traces.xOf(start + duration)];
  }

  #drawCanvases() {
    this.#drawOverview();
    this.#drawSpectrum();
  }

  #drawOverview() {
    const { pen, height } = resetCanvas(this.overview),
      { about, events } = this.#view;
    const [left, right] = this.#edges,
      pxPerS = (right - left) / about.duration_s;
    pen.fillText(`${+about.duration_s.toFixed(1)} s`, right + 6, height / 2);
    pen.textAlign = "right";
    pen.fillText("Whole channel", left - 6, height / 2);
    const bar = (colour, start, duration, inset = 3) => {
      pen.fillStyle = colour;
      pen.fillRect(left + start * pxPerS, inset, Math.max(duration * pxPerS, 1), height - 2 * inset);
    };
    bar("#eef1f4", 0, about.duration_s);
    for (const [start, stop] of about.not_searched) bar("#c3cad0", start, stop - start);
    for (const event of events) bar(COLOURS[kindOf(event)], event.onset, event.duration, 5);
    const { start, duration } = this.traces.view;
    pen.strokeStyle = INK;
    pen.strokeRect(left + start * pxPerS - 1, 0.5, duration * pxPerS + 2, height - 1);
  }

  #drawSpectrum() {
    const { pen, height } = resetCanvas(this.spectrum),
      { about, page, selected } = this.#view;
    const [left, right] = this.#edges,
      { hz, samples_per_column } = page.picture,
      { image, top } = this.#picture;
    const rowPx = height / hz.length;
    const y = (frequency) =>
      height - rowPx / 2 - ((height - rowPx) * Math.log(frequency / hz[0])) / Math.log(hz.at(-1) / hz[0]);
    pen.drawImage(image, 0, 0, page.raw.length / samples_per_column, hz.length, left, 0, right - left, height);

    pen.fillText("Frequency", 8, height / 2 - 7);
    pen.fillText("(Hz)", 8, height / 2 + 7);
    const barPx = height - 46,
      ramp = pen.createLinearGradient(0, barPx, 0, 0);
    pen.fillText(`${top}`, right + 20, 6);
    pen.fillText("0", right + 20, barPx - 5);
    ["times the", "usual", "amplitude"].forEach((text, k) => pen.fillText(text, right + 6, barPx + 12 + 13 * k));
    RAMP.forEach((colour, k) => ramp.addColorStop(k / (RAMP.length - 1), `rgb(${colour})`));
    pen.fillStyle = ramp;
    pen.fillRect(right + 6, 0, 10, barPx);

    pen.textAlign = "right";
    const edges = new Set(about.bands.flatMap(([, low, high]) => [low, high]));
    for (const frequency of [hz[0], ...edges]) {
      pen.fillStyle = MUTED;
      pen.fillText(frequency.toFixed(0), left - 6, Math.max(6, Math.min(y(frequency), height - 6)));
      pen.fillStyle = "#ffffff55";
      if (edges.has(frequency)) pen.fillRect(left, y(frequency), right - left, 1);
    }
    const clamped = (time) => Math.max(left, Math.min(right, this.traces.xOf(time)));
    pen.fillStyle = "#c3cad0";
    const gaps = about.not_searched.map((span) => span.map(clamped));
    for (const [from, to] of gaps) pen.fillRect(from, 0, to - from, height);
    Object.assign(pen, { fillStyle: INK, textAlign: "center" });
    for (const [from, to] of gaps) if (to - from > 68) pen.fillText("not searched", (from + to) / 2, height / 2);
    if (!selected) return;
    const [, low, high] = about.bands.find(([name]) => name === selected.trial_type);
    const [from, to] = [selected.onset, selected.onset + selected.duration].map(clamped);
    pen.strokeStyle = "#fff";
    if (to > from) pen.strokeRect(from, y(high), to - from, y(low) - y(high));
  }
}
