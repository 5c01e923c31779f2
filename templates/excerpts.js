// The viewer that steps through excerpts around events. It is loaded after viewer.js, whose
// COLOURS and resetCanvas it uses.
//
// Times are in seconds, and a span is [onset, duration].
//   samples    the traces as compressed differences between levels from 0 to 255
//   shape      [excerpts, traces, samples]
//   rate_hz    the sampling rate
//   excerpts   {kind, title, text, start, span, others, labels, ranges}: the event's own span and
//              those of others, and for each trace its label and the µV of levels 0 and 255
const EXCERPT = { left: 58, rowPx: 150, bottom: 24 };

async function unpackExcerpts({ samples, shape }) {
  const bytes = Uint8Array.from(atob(samples), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const levels = new Uint8Array(await new Response(stream).arrayBuffer());
  for (let k = 0; k < levels.length; k++) if (k % shape[2]) levels[k] += levels[k - 1];
  return levels;
}

// The multiples of a round step, of which at most `count` fit between two values.
function roundTicks(from, to, count) {
  const power = 10 ** Math.floor(Math.log10((to - from) / count));
  const step = [1, 2, 5, 10].map((k) => k * power).find((each) => (to - from) / each <= count);
  const ticks = [];
  for (let k = Math.ceil(from / step); k * step <= to; k++) ticks.push(Number((k * step).toPrecision(10)));
  return ticks;
}

class ExcerptViewer {
  constructor(figure) {
    this.data = JSON.parse(figure.querySelector("script").textContent);
    this.part = (role) => figure.querySelector(`[data-role="${role}"]`);
  }

  async start() {
    this.levels = await unpackExcerpts(this.data);
    const kinds = [...new Set(this.data.excerpts.map(({ kind }) => kind))];
    this.part("kind").append(...kinds.sort().map((kind) => new Option(kind)));
    this.part("kind").addEventListener("input", () => this.listEvents());
    for (const role of ["event", "width"]) this.part(role).addEventListener("input", () => this.draw());
    this.part("previous").addEventListener("click", () => this.step(-1));
    this.part("next").addEventListener("click", () => this.step(1));
    this.part("traces").addEventListener("keydown", (event) => {
      const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!by) return;
      event.preventDefault();
      this.step(by);
    });
    addEventListener("resize", () => this.draw());
    this.listEvents();
    this.part("traces").dataset.ready = "";
  }

  listEvents() {
    const wanted = this.part("kind").value;
    const options = this.data.excerpts.flatMap(({ kind, title }, index) =>
      !wanted || kind === wanted ? [new Option(title, index)] : [],
    );
    this.part("event").replaceChildren(...options);
    this.draw();
  }

  step(by) {
    const list = this.part("event");
    list.selectedIndex = (list.selectedIndex + by + list.length) % list.length;
    this.draw();
  }

  draw() {
    const {
        shape: [, nTraces, size],
        rate_hz,
        excerpts,
      } = this.data,
      list = this.part("event");
    const index = Number(list.value),
      excerpt = excerpts[index];
    this.part("about").value = `${list.selectedIndex + 1} of ${list.length}: ${excerpt.text}`;
    const { left, rowPx, bottom } = EXCERPT,
      plotPx = nTraces * rowPx;
    const [pen, widthPx] = resetCanvas(this.part("traces"), plotPx + bottom);
    if (widthPx <= left) return; // Hidden, as in print.
    const count = Math.min(size, Math.round(Number(this.part("width").value) * rate_hz));
    const middle = (excerpt.span[0] + excerpt.span[1] / 2 - excerpt.start) * rate_hz;
    const first = Math.max(0, Math.min(size - count, Math.round(middle - count / 2)));
    const startS = excerpt.start + first / rate_hz,
      widthS = count / rate_hz;
    const x = (time) => left + ((time - startS) / widthS) * (widthPx - left);

    for (const span of [...excerpt.others, excerpt.span]) {
      const from = Math.max(left, x(span[0]));
      pen.fillStyle = span === excerpt.span ? `${COLOURS.bad}28` : `${COLOURS.before}28`;
      pen.fillRect(from, 0, Math.max(0, x(span[0] + span[1]) - from), plotPx);
    }
    pen.fillStyle = COLOURS.text;
    for (const time of roundTicks(startS, startS + widthS, (widthPx - left) / 80)) {
      pen.fillRect(x(time), plotPx, 1, 4);
      if (x(time) < widthPx - 50) pen.fillText(`${time} s`, x(time) - 2, plotPx + 16);
    }
    for (let trace = 0; trace < nTraces; trace++) {
      const from = (index * nTraces + trace) * size + first,
        [low, high] = excerpt.ranges[trace];
      const values = Array.from(this.levels.subarray(from, from + count), (k) => low + (k * (high - low)) / 255);
      this.drawTrace(pen, values, trace, excerpt, (k) => x(startS + k / rate_hz));
    }
  }

  // The scale is that of the whole excerpt, as its 256 levels would show as steps on a finer one.
  drawTrace(pen, values, trace, { labels, ranges }, x) {
    const { left, rowPx } = EXCERPT,
      top = trace * rowPx;
    const low = ranges[trace][0],
      high = Math.max(ranges[trace][1], low + 1e-3);
    const y = (uv) => top + rowPx - 8 - ((uv - low) / (high - low)) * (rowPx - 26);
    pen.fillStyle = COLOURS.text;
    pen.fillText(`${labels[trace]} (µV)`, left + 4, top + 12);
    pen.textAlign = "right";
    for (const uv of roundTicks(low, high, 5)) {
      pen.fillText(`${uv}`, left - 8, y(uv) + 4);
      pen.fillRect(left - 4, y(uv), 4, 1);
    }
    pen.textAlign = "left";
    pen.strokeStyle = trace ? COLOURS.after : COLOURS.text;
    pen.beginPath();
    values.forEach((uv, k) => pen.lineTo(x(k), y(uv)));
    pen.stroke();
  }
}

for (const figure of document.querySelectorAll(".excerpts")) new ExcerptViewer(figure).start();
