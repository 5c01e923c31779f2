// A canvas plot of channels on one time axis. It fills its parent, which needs a height of its own.
//
//   const plot = new TracePlot(parent, { signal, onClick, onDrag, onResize });
//   const reply = await call(..., { pixels: plot.pixels });  // reduce_traces() in Python
//   const rows = splitRows(reply).map((trace, k) => ({ name: names[k], trace, scale: 50, unit: "µV" }));
//   plot.draw({ start: 10, duration: 5, rows, spans, events });
//
// Times are in seconds. A view has:
//   start, duration  the time axis
//   rows    [{name, trace, scale, unit, colour, bad, behind, centre}], from the top
//             trace   {values, first_s, step_s}, with NaN for a gap; null leaves the row empty
//             scale   the amplitude between two rows, in `unit`; positive is up
//             bad     greys the row
//             behind  a second trace, drawn in grey under the first
//             centre  the value at the row's middle; by default each trace's own median
//   spans   [{start, stop, colour, label, row, outline}]; with `row` (an index) only that row is
//           shaded, and `outline` frames the span, as for a selected one
//   events  [{time, label, colour}]
//   axis    false leaves out the time labels, for a plot that stands above another
//
// Options, all optional:
//   onClick({time, row, event})        `row` is an index into the view's rows
//   onDrag({start, stop, row, event})  when the button is released; start < stop
//   onResize()                         after the width has changed, to fetch finer traces
//   signal                             an AbortSignal that ends the plot
//   left                               the room for names, in pixels

export const INK = "#1c2630",
  BLUE = "#0072b2",
  ORANGE = "#d55e00",
  GREY = "#a9b2ba";
const MUTED = "#5b6770",
  GRID = "#e8ecef",
  BEHIND = "#c9d0d6";
const TOP = 18,
  RIGHT = 78,
  AXIS = 22,
  LABEL_HEIGHT = 11,
  LEAST_DRAG = 4;

// Splits the flat channels × points of reduce_traces() into a trace for each channel.
export function splitRows({ values, points, first_s, step_s }) {
  return Array.from({ length: points ? values.length / points : 0 }, (_, row) => ({
    values: values.subarray(row * points, (row + 1) * points),
    first_s,
    step_s,
  }));
}

// The largest of 1, 2 and 5 times a power of ten that does not exceed a positive value.
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value) + 1e-9);
  return Number((power * [5, 2, 1].find((step) => step * power <= value * (1 + 1e-8))).toPrecision(1));
}

// The lowest and highest value, passing over NaN.
export function extremes(values) {
  let low = Infinity,
    high = -Infinity;
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? [low, high] : [0, 0];
}

// Up to some 500 of a trace's finite values, sorted. An odd stride takes minima and maxima alike.
function sortedSample({ values }) {
  const stride = Math.floor(values.length / 500) | 1,
    sample = [];
  for (let k = 0; k < values.length; k += stride) {
    if (Number.isFinite(values[k])) sample.push(values[k]);
  }
  return Float64Array.from(sample).sort();
}

function median(trace) {
  const sample = sortedSample(trace),
    middle = (sample.length - 1) / 2;
  return sample.length ? (sample[Math.floor(middle)] + sample[Math.ceil(middle)]) / 2 : 0;
}

// A round `scale` at which typical ones of these traces just clear each other; null if all are flat.
export function fittingScale(traces) {
  const samples = traces.map(sortedSample).filter((sample) => sample.at(-1) > sample[0]);
  const ranges = samples
    .map((sample) => {
      const tail = Math.floor(0.02 * sample.length);
      return sample.at(-1 - tail) - sample[tail] || sample.at(-1) - sample[0];
    })
    .sort((a, b) => a - b);
  return ranges.length ? roundDown(1.8 * ranges[ranges.length >> 1]) : null;
}

export class TracePlot {
  #view = null;
  #drag = null;

  constructor(parent, { signal, onClick, onDrag, onResize, left = 92 } = {}) {
    this.parent = parent;
    this.left = left;
    this.canvas = document.createElement("canvas");
    this.canvas.className = "traces";
    Object.assign(this.canvas.style, {
      position: "absolute",
      inset: 0,
      width: "100%",
      height: "100%",
      cursor: onClick || onDrag ? "crosshair" : "default",
    });
    if (getComputedStyle(parent).position !== "absolute") parent.style.position = "relative";
    parent.append(this.canvas);
    let width = parent.clientWidth;
    const observer = new ResizeObserver(() => {
      this.#paint();
      if (width !== parent.clientWidth && this.#view) onResize?.();
      width = parent.clientWidth;
    });
    observer.observe(parent);
    signal?.addEventListener("abort", () => observer.disconnect());
    this.#listen(onClick, onDrag, signal);
  }

  // The width of the time axis in device pixels.
  get pixels() {
    return Math.max(200, Math.round(this.#width * devicePixelRatio));
  }

  get view() {
    return this.#view;
  }

  draw(view) {
    this.#view = view;
    this.#paint();
  }

  // Where a time lies, in CSS pixels from the left of the canvas.
  xOf(time) {
    return this.left + ((time - this.#view.start) / this.#view.duration) * this.#width;
  }

  get #width() {
    return this.parent.clientWidth - this.left - RIGHT;
  }

  get #bottom() {
    return this.parent.clientHeight - (this.#view.axis === false ? 4 : AXIS);
  }

  get #gap() {
    return (this.#bottom - TOP) / Math.max(this.#view.rows.length, 1);
  }

  #locate(event) {
    const box = this.canvas.getBoundingClientRect(),
      { start, duration, rows } = this.#view;
    const share = (event.clientX - box.left - this.left) / this.#width;
    const row = Math.floor((event.clientY - box.top - TOP) / this.#gap);
    return {
      time: start + duration * Math.min(Math.max(share, 0), 1),
      row: Math.min(Math.max(row, 0), rows.length - 1),
      inside: share >= 0 && share <= 1,
    };
  }

  #listen(onClick, onDrag, signal) {
    const on = (type, listener) => this.canvas.addEventListener(type, listener, { signal });
    on("pointerdown", (event) => {
      if (!this.#view || event.button !== 0 || !this.#locate(event).inside) return;
      this.#drag = { ...this.#locate(event), x: event.clientX, to: null };
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      const drag = this.#drag;
      if (!drag || !onDrag) return;
      drag.to = Math.abs(event.clientX - drag.x) < LEAST_DRAG ? null : this.#locate(event).time;
      this.#paint();
    });
    const end = (event) => {
      const drag = this.#drag;
      this.#drag = null;
      if (!drag) return;
      const { time, to, row } = drag;
      if (to !== null) this.#paint();
      if (event.type === "pointercancel") return;
      if (to === null) onClick?.({ time, row, event });
      else onDrag({ start: Math.min(time, to), stop: Math.max(time, to), row, event });
    };
    on("pointerup", end);
    on("pointercancel", end);
  }

  #paint() {
    if (!this.#view || this.#width <= 0 || this.#bottom <= TOP) return;
    const ratio = devicePixelRatio,
      { clientWidth, clientHeight } = this.parent;
    this.canvas.width = Math.round(clientWidth * ratio);
    this.canvas.height = Math.round(clientHeight * ratio);
    const pen = this.canvas.getContext("2d");
    pen.scale(ratio, ratio);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    this.#paintAxis(pen);
    this.#paintNames(pen);
    this.#paintScaleBars(pen);
    pen.beginPath();
    pen.rect(this.left, 0, this.#width, this.#bottom);
    pen.clip();
    // Browsers draw lines of one device pixel many times faster than wider ones.
    pen.lineWidth = 1 / ratio;
    this.#view.rows.forEach((row, index) => row.behind && this.#paintTrace(pen, row.behind, row, index, BEHIND));
    const labels = [...this.#paintSpans(pen), ...this.#paintEvents(pen)];
    this.#view.rows.forEach((row, index) => {
      if (row.trace) this.#paintTrace(pen, row.trace, row, index, row.bad ? GREY : (row.colour ?? INK));
    });
    this.#paintLabels(pen, labels);
  }

  #paintAxis(pen) {
    const { start, duration, axis } = this.#view;
    const step = roundDown((duration * 150) / this.#width);
    const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
    pen.textAlign = "center";
    for (let k = Math.ceil(start / step - 1e-6); k * step <= start + duration + step * 1e-6; k++) {
      const x = Math.round(this.xOf(k * step));
      pen.fillStyle = GRID;
      pen.fillRect(x, TOP, 1, this.#bottom - TOP + 3);
      pen.fillStyle = MUTED;
      if (axis !== false) pen.fillText((k * step + 0).toFixed(decimals), x, this.#bottom + 12);
    }
    pen.textAlign = "left";
    if (axis !== false) pen.fillText("Time (s)", 8, this.#bottom + 12);
  }

  #paintNames(pen) {
    const every = Math.ceil((LABEL_HEIGHT - 2) / this.#gap);
    pen.textAlign = "right";
    this.#view.rows.forEach(({ name, bad, colour }, index) => {
      if (index % every) return;
      let text = name;
      for (let keep = name.length - 1; keep > 0 && pen.measureText(text).width > this.left - 10; keep--) {
        text = `${name.slice(0, keep)}…`;
      }
      pen.fillStyle = bad ? GREY : (colour ?? INK);
      pen.fillText(text, this.left - 6, TOP + (index + 0.5) * this.#gap);
    });
  }

  // Each run of rows with one scale and unit gets a bar, beside its first row.
  #paintScaleBars(pen) {
    const gap = this.#gap,
      x = this.left + this.#width + 6;
    let previous = null,
      free = 0;
    pen.textAlign = "left";
    this.#view.rows.forEach(({ scale, unit = "", colour }, index) => {
      const middle = TOP + (index + 0.5) * gap,
        key = `${scale} ${unit}`;
      if (key === previous || middle < free) return;
      const amount = roundDown(scale * Math.min(1, 60 / gap)),
        height = (amount / scale) * gap;
      pen.fillStyle = colour ?? INK;
      pen.fillRect(x, middle - height / 2, 2, height);
      const text = amount >= 1e5 || amount < 1e-3 ? amount.toExponential() : amount;
      pen.fillText(`${text} ${unit}`, x + 6, middle, RIGHT - 14);
      [previous, free] = [key, middle + LABEL_HEIGHT - 2];
    });
  }

  // Shades the spans, and returns their labels.
  #paintSpans(pen) {
    const spans = [...(this.#view.spans ?? [])],
      drag = this.#drag,
      labels = [];
    if (drag && drag.to !== null) {
      spans.push({ start: Math.min(drag.time, drag.to), stop: Math.max(drag.time, drag.to), colour: BLUE });
    }
    for (const { start, stop, colour = ORANGE, label, row, outline } of spans) {
      const x = this.xOf(start),
        width = Math.max(this.xOf(stop) - x, 1.5);
      if (x + width < this.left || x > this.left + this.#width) continue;
      const inRow = Number.isInteger(row),
        y = inRow ? TOP + row * this.#gap : TOP;
      const height = inRow ? this.#gap : this.#bottom - TOP;
      pen.fillStyle = pen.strokeStyle = colour;
      pen.globalAlpha = width < 3 ? 0.6 : inRow ? 0.26 : 0.14;
      pen.fillRect(x, y, width, height);
      pen.globalAlpha = 1;
      if (outline) pen.strokeRect(x, y + 0.5, width, height - 1);
      if (label) labels.push({ label, colour, x: Math.max(x, this.left), y: inRow ? y + 7 : TOP / 2 });
    }
    return labels;
  }

  // Draws a line at each event, and returns their labels.
  #paintEvents(pen) {
    const { start, duration, events = [] } = this.#view;
    const visible = events.filter(({ time }) => time >= start && time <= start + duration);
    pen.globalAlpha = visible.length > 100 ? 0.25 : 0.7;
    const labels = visible.map(({ time, label, colour = BLUE }) => {
      const x = Math.round(this.xOf(time));
      pen.fillStyle = colour;
      pen.fillRect(x, TOP - 3, 1, this.#bottom);
      return { label, colour, x, y: TOP / 2 };
    });
    pen.globalAlpha = 1;
    return labels.filter(({ label }) => label);
  }

  // Writes the labels from left to right, leaving out those that would overlap.
  #paintLabels(pen, labels) {
    const free = new Map();
    pen.textAlign = "left";
    for (const { label, colour, x, y } of labels.sort((a, b) => a.x - b.x)) {
      if (x < (free.get(y) ?? 0)) continue;
      pen.fillStyle = colour;
      pen.fillText(label, x + 1, y);
      free.set(y, x + pen.measureText(label).width + 6);
    }
  }

  #paintTrace(pen, trace, { scale, centre }, index, colour) {
    const { values, first_s, step_s } = trace;
    const zero = centre ?? median(trace),
      middle = TOP + (index + 0.5) * this.#gap;
    const x = this.xOf(first_s),
      dx = this.xOf(first_s + step_s) - x,
      gain = this.#gap / scale;
    let isDown = false;
    pen.strokeStyle = colour;
    pen.beginPath();
    for (let k = 0; k < values.length; k++) {
      if (!Number.isFinite(values[k])) {
        isDown = false;
        continue;
      }
      // A canvas drops lines that end very far outside it.
      const y = Math.min(Math.max(middle - (values[k] - zero) * gain, -2e4), 2e4);
      if (isDown) pen.lineTo(x + k * dx, y);
      else pen.moveTo(x + k * dx, y);
      isDown = true;
    }
    pen.stroke();
  }
}
