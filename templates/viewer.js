// The trace viewer. It follows review.js, whose decisions it shows and changes.
const COLOURS = { before: "#999999", after: "#0072B2", bad: "#D55E00", repair: "#009E73", text: "#1c2630" };
const LEFT = 58, TOP = 18, BOTTOM = 30;

async function unpack(data) {
  const bytes = Uint8Array.from(atob(data.samples), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const levels = new Int8Array(await new Response(stream).arrayBuffer());
  const half = levels.length / 2;
  // Each row holds differences between samples, and the second half what cleaning took away.
  for (let k = 0; k < levels.length; k++) if (k % data.shape[2]) levels[k] += levels[k - 1];
  for (let k = 0; k < half; k++) levels[half + k] += levels[k];
  return { after: levels.subarray(0, half), before: levels.subarray(half) };
}

function context(canvas, height) {
  const width = canvas.parentElement.clientWidth, ratio = devicePixelRatio;
  canvas.style.height = `${height}px`;
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui, sans-serif";
  return [pen, width];
}

class Viewer {
  constructor(figure) {
    this.data = JSON.parse(figure.querySelector("script").textContent);
    this.review = reviews.get(figure.closest("article").id);
    this.part = (role) => figure.querySelector(`[data-role="${role}"]`);
    this.drag = null;
    if (figure.clientWidth < 500) this.part("width").value = "5";
  }

  async start() {
    this.levels = await unpack(this.data);
    this.review.redraw = () => this.draw();
    for (const role of ["mode", "width", "gain", "time"]) this.part(role).addEventListener("input", () => this.draw());
    addEventListener("resize", () => this.draw());
    this.part("next").addEventListener("click", () => this.goToNext(this.spans()));
    this.part("next-repair")?.addEventListener("click", () => this.goToNext(this.data.repairs.map((each) => each.span)));
    this.part("add").addEventListener("submit", (event) => {
      event.preventDefault();
      const [from, to] = ["from", "to"].map((name) => event.target.elements[name].valueAsNumber);
      this.add(from, to, event.submitter?.name === "undo" ? this.review.undo : this.review.added);
      this.go(Math.min(from, to) - 1);
    });
    const canvas = this.part("traces");
    canvas.addEventListener("keydown", (event) => {
      const pages = { ArrowLeft: -0.5, ArrowRight: 0.5, PageUp: -1, PageDown: 1, Home: -1e9, End: 1e9 }[event.key];
      if (!pages) return;
      event.preventDefault();
      this.go(this.from + pages * this.width);
    });
    const at = (event) => this.from + ((event.offsetX - LEFT) / (canvas.clientWidth - LEFT)) * this.width;
    canvas.addEventListener("mousedown", (event) => (this.drag = [at(event), at(event)]));
    canvas.addEventListener("mousemove", (event) => this.drag && ((this.drag[1] = at(event)), this.draw()));
    addEventListener("mouseup", () => {
      const span = this.drag;
      this.drag = null;
      if (span && Math.abs(span[1] - span[0]) > this.width / 200) this.add(...span);
    });
    this.draw();
    canvas.dataset.ready = "";
  }

  get from() { return this.part("time").valueAsNumber; }
  get width() { return Number(this.part("width").value); }

  go(time) {
    this.part("time").value = Math.max(0, time);
    this.draw();
  }

  goToNext(spans) {
    const onsets = spans.map((span) => span[0]).sort((a, b) => a - b);
    const last = this.from >= Number(this.part("time").max) - 0.5;
    if (onsets.length) this.go((onsets.find((t) => !last && t > this.from + 2) ?? onsets[0]) - 1);
  }

  // The spans to undo that hold the whole of a repair. Times are rounded, so the edges may differ a little.
  undoing({ span: [onset, length] }) {
    return this.review.undo.filter(([from, size]) => from <= onset + 0.02 && from + size >= onset + length - 0.02);
  }

  add(a, b, spans = this.review.added) {
    const from = Math.max(0, Math.min(a, b)), to = Math.min(this.data.duration, Math.max(a, b));
    if (to - from >= 0.001) spans.push([from, to - from].map((t) => Number(t.toFixed(3))));
    this.review.changed();
  }

  isCleared(span) {
    return this.review.cleared.some((each) => each[0] === span[0] && each[1] === span[1]);
  }

  spans() {
    return [...this.data.spans.filter((span) => !this.isCleared(span)), ...this.review.added];
  }

  draw() {
    const { data } = this;
    this.part("time").max = Math.max(0, Math.ceil(2 * (data.duration - this.width)) / 2);
    const { from, width } = this, gain = Number(this.part("gain").value);
    const gap = Math.max(13, Math.min(60, 560 / data.channels.length));
    const height = TOP + gap * (data.channels.length + 1) + BOTTOM;
    const [pen, pixels] = context(this.part("traces"), height);
    if (pixels <= LEFT) return; // Hidden, as in print: there would be no end to the ticks.
    const x = (time) => LEFT + ((time - from) / width) * (pixels - LEFT);
    const y = (row) => TOP + gap * (row + 1);
    const bad = new Set(this.review.switches("channels").filter((b) => b.checked).map((b) => b.dataset.key));
    this.part("where").value = `${from}–${from + width} s; ${data.gap_uv / gain} µV between traces`;

    data.channels.forEach((name, row) => {
      pen.fillStyle = bad.has(name) ? COLOURS.bad : COLOURS.text;
      pen.fillText(name.slice(0, 8) + (bad.has(name) ? "*" : ""), 2, y(row) + 4);
    });
    pen.beginPath();
    pen.rect(LEFT, 0, pixels, height);
    pen.clip();
    pen.fillStyle = `${COLOURS.repair}28`;
    for (const { span: [onset, length], rows } of data.repairs.filter((each) => !this.undoing(each).length)) {
      for (const row of rows) pen.fillRect(x(onset), y(row) - gap / 2, x(onset + length) - x(onset), gap);
    }
    pen.fillStyle = `${COLOURS.bad}30`;
    const dragged = this.drag ? [[this.drag[0], this.drag[1] - this.drag[0]]] : [];
    for (const [onset, length] of [...this.spans(), ...dragged]) {
      pen.fillRect(x(onset), TOP, x(onset + length) - x(onset) || 2, height - TOP - BOTTOM);
    }
    pen.fillStyle = COLOURS.bad;
    for (const [onset, length, row] of data.marks) pen.fillRect(x(onset), y(row) + gap / 3, x(onset + length) - x(onset), 2);
    const epochs = this.review.switches("epochs");
    const extent = (k) => data.epoch_times.map((offset) => data.epochs[k] + offset);
    epochs.forEach((box, k) => {
      const [a, b] = extent(k).map(x);
      pen.fillStyle = box.checked ? COLOURS.bad : "#bcd6e6";
      pen.fillRect(a, height - BOTTOM + 3, b - a - 1, box.checked ? 8 : 3);
    });
    const upright = (time, colour) => {
      pen.fillStyle = colour;
      pen.fillRect(x(time), TOP, 1, height - TOP - BOTTOM);
      pen.fillStyle = COLOURS.text;
    };
    const tick = Math.ceil((width * 45) / (pixels - LEFT));
    for (let time = Math.ceil(from / tick) * tick; time < from + width; time += tick) {
      upright(time, "#e8ecef");
      pen.fillText(`${time} s`, x(time) + 1, height - 5);
    }
    for (const [onset, text] of data.events.filter(([time]) => time >= from && time < from + width)) {
      upright(onset, "#8a96a0");
      pen.fillText(text.slice(0, 12), x(onset), TOP - 5);
    }

    const size = data.shape[2], mode = this.part("mode").value;
    const pages = [...data.pages.entries()].filter(([, t]) => t < from + width && t + size / data.rate_hz > from);
    if (!pages.length) pen.fillText("Of a recording this long, the page holds only some stretches.", LEFT + 20, TOP + 30);
    pen.lineWidth = 0.8;
    for (const when of ["before", "after"].filter((each) => mode === "both" || mode === each)) {
      data.channels.forEach((name, row) => {
        const flagged = bad.has(name) && when === "after";
        pen.strokeStyle = flagged ? COLOURS.bad : COLOURS[when];
        pen.setLineDash(flagged ? [5, 2] : []);
        for (const [index, start] of pages) {
          const first = (index * data.channels.length + row) * size;
          pen.beginPath();
          for (let k = 0; k < size && start + k / data.rate_hz < data.duration; k++) {
            pen.lineTo(x(start + k / data.rate_hz), y(row) - (this.levels[when][first + k] * gain * gap) / data.levels_per_gap);
          }
          pen.stroke();
        }
      });
    }
    this.drawOverview();
    const inView = (a, b) => a < from + width && b >= from;
    this.listSwitches(inView, epochs.filter((_, k) => inView(...extent(k))));
  }

  drawOverview() {
    const [pen, pixels] = context(this.part("overview"), 12), scale = pixels / this.data.duration;
    pen.fillStyle = "#d6eaf6";
    for (const start of this.data.pages) pen.fillRect(start * scale, 0, (scale * this.data.shape[2]) / this.data.rate_hz + 0.5, 12);
    pen.fillStyle = COLOURS.repair;
    for (const { span: [onset, length] } of this.data.repairs.filter((each) => !this.undoing(each).length)) {
      pen.fillRect(onset * scale, 6, Math.max(1, length * scale), 6);
    }
    pen.fillStyle = COLOURS.bad;
    for (const [onset, length] of this.spans()) pen.fillRect(onset * scale, 0, Math.max(1, length * scale), 12);
    pen.strokeRect(this.from * scale, 0.5, this.width * scale, 11);
  }

  // Switches for the spans, repairs and epochs in view.
  listSwitches(inView, epochs) {
    const { review } = this, list = this.part("local");
    const focused = [...list.querySelectorAll("input")].indexOf(document.activeElement);
    const item = (text, checked, disabled, flip) => {
      const label = Object.assign(document.createElement("label"), { className: "switch" });
      const box = Object.assign(document.createElement("input"), { type: "checkbox", checked, disabled });
      box.addEventListener("change", () => (flip(), review.changed()));
      label.append(box, ` ${text}`);
      return label;
    };
    const times = (span) => `${span[0].toFixed(2)}–${(span[0] + span[1]).toFixed(2)} s`;
    const shown = (spans) => spans.filter((span) => inView(span[0], span[0] + span[1]));
    list.replaceChildren(
      ...shown(this.data.spans).map((span) =>
        item(`${span[2]} ${times(span)}`, !this.isCleared(span), span[3] || !span[1], () => {
          const others = review.cleared.filter((each) => each[0] !== span[0] || each[1] !== span[1]);
          review.cleared = this.isCleared(span) ? others : [...others, span.slice(0, 2)];
        })),
      ...shown(review.added).map((span) =>
        item(`New bad span ${times(span)}`, true, false, () => review.added.splice(review.added.indexOf(span), 1))),
      ...this.data.repairs.filter(({ span }) => inView(span[0], span[0] + span[1])).map((repair) => {
        const undoing = this.undoing(repair), where = repair.kind === "electrode" ? ` ${this.data.channels[repair.rows[0]] ?? ""}` : "";
        return item(`Repair of ${repair.kind}${where} ${times(repair.span)}, ${Math.round(repair.size_uv)} µV`, !undoing.length, false, () => {
          review.undo = undoing.length ? review.undo.filter((span) => !undoing.includes(span)) : [...review.undo, repair.span];
        });
      }),
      ...shown(review.undo).map((span) =>
        item(`Undo all repairs ${times(span)}`, true, false, () => review.undo.splice(review.undo.indexOf(span), 1))),
      ...epochs.slice(0, 40).map((box) =>
        item(`Drop epoch${box.parentElement.textContent}`, box.checked, box.disabled, () => (box.checked = !box.checked))),
    );
    list.querySelectorAll("input")[focused]?.focus();
  }
}

for (const figure of document.querySelectorAll(".viewer")) new Viewer(figure).start();
