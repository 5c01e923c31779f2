"use strict";
// The page's switches say what should hold. The decisions are those in force, with these changes.
const page = JSON.parse(document.getElementById("state").textContent);
const reviews = new Map();
let unsaved = false;

class Review {
  constructor(article) {
    this.article = article;
    this.given = page.recordings[article.id];
    this.added = [];
    this.cleared = [];
    this.undo = [...(this.given.decisions.repairs?.undo ?? [])];
    this.redraw = () => {};
    article.addEventListener("change", (event) => event.target.dataset.kind && this.changed());
  }

  switches(kind) {
    return [...this.article.querySelectorAll(`input[data-kind="${kind}"]`)];
  }

  flipped(kind) {
    return this.switches(kind).filter((box) => box.checked !== box.defaultChecked);
  }

  get changes() {
    const kinds = ["exclude", "channels", "components", "epochs"];
    return kinds.flatMap((kind) => this.flipped(kind)).length + this.added.length + this.cleared.length + this.undoChanges;
  }

  get undoChanges() {
    const earlier = this.given.decisions.repairs?.undo ?? [];
    const lacking = (spans, others) => spans.filter((a) => !others.some((b) => `${a}` === `${b}`)).length;
    return lacking(earlier, this.undo) + lacking(this.undo, earlier);
  }

  changed() {
    const count = [...reviews.values()].reduce((sum, each) => sum + each.changes, 0);
    unsaved = count > 0;
    document.getElementById("bar").hidden = !unsaved;
    document.getElementById("pending").textContent = `${count} change${count === 1 ? "" : "s"}`;
    this.redraw();
  }

  // Flipping what an earlier decision had flipped takes that decision back.
  numbered(kind) {
    const earlier = this.given.decisions[kind] ?? {};
    const keep = new Set(earlier.keep), remove = new Set(earlier.remove);
    for (const box of this.flipped(kind)) {
      const index = Number(box.dataset.key);
      const [from, to] = box.checked ? [keep, remove] : [remove, keep];
      if (!from.delete(index)) to.add(index);
    }
    if (!keep.size && !remove.size) return undefined;
    const sorted = (set) => [...set].sort((a, b) => a - b);
    const made_on = this.given.made_on[kind] || earlier.made_on;
    return { made_on, keep: sorted(keep), remove: sorted(remove) };
  }

  spans() {
    const earlier = this.given.decisions.spans ?? {};
    const covers = (outer, inner) =>
      outer[0] <= inner[0] + 1e-6 && inner[0] + inner[1] <= outer[0] + outer[1] + 1e-6;
    const own = earlier.add ?? [];
    const add = [...own.filter((span) => !this.cleared.some((c) => covers(c, span))), ...this.added];
    const marks = this.cleared.filter((c) => !own.some((span) => covers(span, c) && covers(c, span)));
    const remove = [...(earlier.remove ?? []), ...marks];
    const made_on = this.given.made_on.spans || earlier.made_on;
    return add.length || remove.length ? { made_on, add, remove } : undefined;
  }

  repairs() {
    const made_on = this.given.made_on.repairs || this.given.decisions.repairs?.made_on;
    return this.undo.length ? { made_on, undo: this.undo } : undefined;
  }

  decisions() {
    const channels = new Map(Object.entries(this.given.decisions.channels ?? {}));
    for (const box of this.flipped("channels")) {
      if (!channels.delete(box.dataset.key)) channels.set(box.dataset.key, box.checked ? "bad" : "good");
    }
    const components = this.numbered("components");
    const fitted_with = this.given.made_on.components
      ? this.given.fitted_with
      : this.given.decisions.components?.fitted_with;
    return {
      exclude: this.switches("exclude")[0].checked || undefined,
      channels: channels.size ? Object.fromEntries(channels) : undefined,
      components: components && { ...components, fitted_with },
      spans: this.spans(),
      repairs: this.repairs(),
      epochs: this.numbered("epochs"),
    };
  }
}

for (const article of document.querySelectorAll("article")) reviews.set(article.id, new Review(article));

document.getElementById("save").addEventListener("click", () => {
  const recordings = Object.fromEntries([...reviews].map(([name, each]) => [name, each.decisions()]));
  const text = JSON.stringify({ format_version: page.format_version, recordings }, null, 2)
    .replace(/\[\n[-\d\s.,e]*\]/g, (list) => list.replace(/\s+/g, "").replaceAll(",", ", "));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([`${text}\n`], { type: "application/json" }));
  link.download = `sub-${page.participant}_decisions.json`;
  link.click();
  unsaved = false;
  document.getElementById("pending").textContent = `Saved. Run again with --decisions ${link.download}`;
});

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
