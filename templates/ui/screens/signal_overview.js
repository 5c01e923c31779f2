// The strip under the traces: the amplitude of the whole input, its events, and the part in view.
import { h } from "../lib/dom.js";
import { BLUE, ORANGE } from "../lib/traces.js";
import { LEFT_OUT } from "./signal_scroller.js";

const TICKS_S = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21600, 43200, 86400];
const EVENTS_HEIGHT = 6,
  AXIS_HEIGHT = 15;

export class Overview {
  onPick = null; // While this is set, a click gives it its time, and does not move the page.
  pending = null; // The time of a first click, to draw.
  #columns = null;

  constructor(element, scroller, signal) {
    Object.assign(this, { element, scroller, signal });
    element.title = "The input's amplitude: dark for the median channel, light for the largest. Click to go there.";
    this.canvas = element.appendChild(
      h("canvas", {
        onpointerdown: (event) => {
          if (this.onPick) return this.onPick(this.#timeOf(event), true);
          this.canvas.setPointerCapture(event.pointerId);
          this.#goTo(event);
        },
        onpointermove: (event) => this.canvas.hasPointerCapture(event.pointerId) && !this.onPick && this.#goTo(event),
      }),
    );
    scroller.addEventListener("change", () => this.draw());
    scroller.addEventListener("pick", ({ detail }) => this.onPick?.(detail, false));
    const observer = new ResizeObserver(() => this.draw());
    observer.observe(element);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  // Read the input through in small parts, giving way whenever a page is being fetched.
  async load(ask) {
    while (!this.signal.aborted && !this.#columns?.is_complete) {
      if (this.scroller.element.getAttribute("aria-busy") === "true") {
        await new Promise((resolve) => setTimeout(resolve, 100));
      } else {
        this.#columns = await ask("overview");
        this.draw();
      }
    }
    this.element.dataset.complete = "true";
  }

  #timeOf(event) {
    const { left, width } = this.canvas.getBoundingClientRect();
    return this.scroller.length * Math.min(Math.max((event.clientX - left) / width, 0), 1);
  }

  #goTo(event) {
    const { duration } = this.scroller.view,
      step = duration / 10;
    this.scroller.change({ start: step * Math.round((this.#timeOf(event) - duration / 2) / step) });
  }

  draw() {
    const { clientWidth: width, clientHeight } = this.element,
      ratio = devicePixelRatio;
    const { length, view, marks, leftOut, showsEvents } = this.scroller,
      bottom = clientHeight - AXIS_HEIGHT;
    [this.canvas.width, this.canvas.height] = [Math.round(width * ratio), Math.round(clientHeight * ratio)];
    const pen = this.canvas.getContext("2d"),
      xOf = (time) => (time / length) * width;
    const shade = (start, stop, colour, alpha, top = 0, height = bottom) => {
      Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
      pen.fillRect(xOf(start), top, Math.max(xOf(stop) - xOf(start), 1), height);
      pen.globalAlpha = 1;
    };
    pen.scale(ratio, ratio);
    shade(0, length, "#f3f5f7", 1);
    this.#drawAmplitude(pen, width, bottom);
    const eventColumns = new Set(showsEvents ? marks.events.map(([time]) => Math.floor(xOf(time))) : []);
    pen.fillStyle = BLUE;
    for (const x of eventColumns) pen.fillRect(x, 0, 1, EVENTS_HEIGHT - 1);
    for (const [start, stop] of marks.spans) shade(start, stop, ORANGE, 0.35);
    for (const [start, stop] of leftOut) shade(start, stop, LEFT_OUT, 0.45);
    if (this.pending !== null) shade(this.pending, this.pending, "#000", 1);
    const [x, inView] = [xOf(view.start), Math.max(xOf(Math.min(view.duration, length)), 3)];
    shade(view.start, view.start + view.duration, BLUE, 0.15);
    Object.assign(pen, { strokeStyle: BLUE, lineWidth: 1.5 });
    pen.strokeRect(Math.min(x, width - inView) + 0.75, 0.75, inView - 1.5, bottom - 1.5);

    Object.assign(pen, { fillStyle: "#5b6975", font: "11px system-ui, sans-serif" });
    const step = TICKS_S.find((each) => xOf(each) >= 70) ?? length;
    for (let time = 0; xOf(time) < width - 45; time += step) {
      pen.fillRect(Math.round(xOf(time)), bottom, 1, 5);
      pen.fillText(`${time} s`, xOf(time) + 3, clientHeight - 2);
    }
  }

  // The height is logarithmic, so that neither the usual EEG nor a large artifact is lost.
  #drawAmplitude(pen, width, bottom) {
    const usual = this.#columns?.typical.filter((value) => value > 0).sort();
    if (!usual?.length) return;
    const { columns, typical, largest } = this.#columns,
      floor = usual[usual.length >> 1] / 4;
    for (const [values, colour] of [
      [largest, "#ccd4db"],
      [typical, "#7f8d99"],
    ]) {
      pen.beginPath();
      pen.moveTo(0, bottom);
      values.forEach((value, k) => {
        const share = value > 0 ? Math.min(Math.max(Math.log10(value / floor) / 2, 0.03), 1) : 0;
        for (const edge of [k, k + 1]) pen.lineTo((edge / columns) * width, bottom - share * (bottom - EVENTS_HEIGHT));
      });
      pen.lineTo((values.length / columns) * width, bottom);
      pen.fillStyle = colour;
      pen.fill();
    }
  }
}
