// The review of a recording's HFOs: the events of one channel, and the decisions about all.
//
// A decision shows and is saved at once. The server then says what it means, by the rule that a run
// uses, so the page never works out by itself which event a saved decision belongs to.
import { saveDecisions } from "../../lib/state.js";

const ACTIONS = ["accept", "reject", "add"];
const REVIEW_OF = { accept: "accepted", reject: "rejected" };

export const keyOf = (event) => event && `${event.trial_type} ${event.onset} ${event.review === "added"}`;

export class Review {
  about = null; // The answer of the query "events".
  #decisions = null;
  #history = []; // For each change: the decisions before it, and the place where it was made.
  #latest = 0; // Counts the requests, so that an answer which a later one has overtaken is dropped.
  #saving = Promise.resolve();

  constructor({ recording, query }, onChange) {
    Object.assign(this, { recording, query, onChange });
  }

  get canUndo() {
    return this.#history.length > 0;
  }

  // Fetches the events of a channel, as the saved decisions leave them.
  async load(channel = this.wantedChannel) {
    const number = ++this.#latest;
    this.wantedChannel = channel;
    await this.#saving;
    if (number !== this.#latest) return;
    const about = await this.query("events", { channel });
    if (number !== this.#latest) return;
    [this.about, this.#decisions, this.wantedChannel] = [about, about.decisions, about.channel];
    this.onChange();
  }

  // Accepts or rejects an event, or with no action takes its decision back.
  // An added event has no other decision, so rejecting it removes it.
  decide(event, action) {
    const isAdded = event.review === "added";
    if (isAdded ? action === "accept" : event.review === (REVIEW_OF[action] ?? "")) return null;
    const decisions = this.#without([event.named]);
    if (isAdded) {
      this.about.events = this.about.events.filter((each) => each !== event);
    } else {
      event.review = REVIEW_OF[action] ?? "";
      event.named = action ? [this.about.channel, event.trial_type, event.onset, event.duration] : null;
      if (action) decisions[action].push(event.named);
    }
    return this.replace(decisions, { onset: event.onset, key: keyOf(event) });
  }

  // Why an event cannot be added here; empty if it can.
  refusal(band, start, stop) {
    const {
      added_s: [shortest, longest],
      not_searched,
      events,
    } = this.about;
    if (stop - start < shortest || stop - start > longest) {
      return `An event must last from ${1e3 * shortest} to ${1e3 * longest} ms.`;
    }
    if (not_searched.some(([from, to]) => from < stop && to > start)) {
      return "That time was not searched, so an event there could not count in a rate.";
    }
    const isInTheWay = ({ counts, trial_type, onset, duration }) =>
      counts && trial_type === band && onset < stop && onset + duration > start;
    return events.some(isInTheWay) ? `An event of ${band} is there already. To redraw it, reject it first.` : "";
  }

  add(band, onset, duration) {
    const decisions = this.#without([]);
    decisions.add.push([this.about.channel, band, onset, duration]);
    return this.replace(decisions, { onset, key: keyOf({ trial_type: band, onset, review: "added" }) });
  }

  discardMisfits() {
    const decisions = this.#without([]);
    for (const { action, event } of this.about.misfits) {
      decisions[action] = decisions[action].filter((named) => `${named}` !== `${event}`);
    }
    return this.replace(decisions);
  }

  discardAll() {
    return this.replace({ accept: [], reject: [], add: [] });
  }

  // Saves these decisions in place of the present ones, as a step that can be undone.
  replace(decisions, place = {}) {
    this.#history.push({ decisions: this.#decisions, channel: this.about.channel, ...place });
    return this.#save({ ...decisions, made_on: this.about.clock });
  }

  // Takes the last change back, and resolves with its place: {channel, onset, key}.
  async undo() {
    const last = this.#history.pop();
    this.wantedChannel = last.channel;
    await this.#save(last.decisions);
    return last;
  }

  // Resolves when every decision so far is on disk.
  saved() {
    return this.#saving;
  }

  #without(events) {
    const dropped = new Set(events.filter(Boolean).map(String));
    return Object.fromEntries(
      ACTIONS.map((action) => [action, this.#decisions[action].filter((named) => !dropped.has(String(named)))]),
    );
  }

  // The events are fetched again even if saving fails, so that only what is on disk stays shown.
  async #save(decisions) {
    this.#decisions = decisions;
    const isEmpty = ACTIONS.every((action) => !decisions[action].length);
    const saving = saveDecisions(this.recording, { events: isEmpty ? {} : decisions });
    this.#saving = Promise.allSettled([saving]);
    await Promise.all([saving, this.load()]);
  }
}
