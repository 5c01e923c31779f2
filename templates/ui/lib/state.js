// What the screens share: the open study, its settings, and the job. The server owns all of it.
import { bindToStudy, call } from "./api.js";

export const state = {
  study: null, // From study/state; null until a dataset is open.
  looseFolder: null,
  folders: [],
  viewers: [],
  recording: null, // The one that is picked.
  onlyThisTask: false, // Whether changed settings hold for the picked recording's task alone.
  job: null,
};

const changes = new EventTarget();
const announce = (name) => changes.dispatchEvent(new Event(name));
export const onStudy = (listener, signal) => changes.addEventListener("study", listener, { signal });
export const onJob = (listener, signal) => changes.addEventListener("job", listener, { signal });
export const onSettings = (listener, signal) => changes.addEventListener("settings", listener, { signal });

export async function refreshStudy() {
  const answer = await call("study/state");
  if (answer.study?.number !== state.study?.number) state.viewers = [];
  bindToStudy(answer.study?.number);
  Object.assign(state, { study: answer.study, looseFolder: answer.loose_folder, folders: answer.folders });
  announce("study");
}

export async function refreshViewers() {
  state.viewers = state.study?.processed.length ? (await call("viewer/list")).viewers : [];
  announce("study");
}

let settings = { recording: undefined, answer: null };
let lastChange = Promise.resolve();

// The settings as they are for the picked recording: see settings/values.
export function currentSettings() {
  if (settings.recording !== state.recording) {
    settings = { recording: state.recording, answer: call("settings/values", { recording: state.recording }) };
  }
  return settings.answer;
}

export function forgetSettings() {
  settings = { recording: undefined, answer: null };
}

// Save values by their dotted key; null goes back to the default. Throws if they are not valid.
export function setSettings(values) {
  const args = { changes: values, recording: state.recording, only_this_task: state.onlyThisTask };
  return changeSettings("settings/change", args);
}

// Call a route that changes the settings file. Changes reach the server in the order of their calls.
export function changeSettings(route, args) {
  const change = async () => {
    await call(route, args);
    forgetSettings();
    await currentSettings();
    announce("settings");
  };
  lastChange = lastChange.then(change, change);
  return lastChange;
}

let lastDecisions = Promise.resolve();

// Replace these parts of a recording's decisions on disk, and return all of its decisions.
export function saveDecisions(recording, parts) {
  const save = async () => (await call("review/save", { recording, parts })).decisions;
  lastDecisions = lastDecisions.then(save, save);
  return lastDecisions;
}

export const isRunning = () => ["running", "stopping"].includes(state.job?.state);
let following = null;

async function follow() {
  try {
    let wasRunning = false;
    do {
      if (wasRunning) await new Promise((resolve) => setTimeout(resolve, 400));
      const known = state.job ?? { lines: [] };
      const { job } = await call("job/state", { number: known.number, first_line: known.lines.length });
      if (job && job.number === known.number) job.lines = [...known.lines, ...job.lines];
      const hasEnded = job && !["running", "stopping"].includes(job.state);
      // Screens that hear of the end must find the new results.
      if (hasEnded && (wasRunning || job.number !== known.number)) await refreshStudy().then(refreshViewers);
      state.job = job;
      wasRunning = true;
      announce("job");
    } while (isRunning());
  } finally {
    following = null;
  }
  return state.job;
}

// Follow the server's job, also one that another tab began. Resolves with it when it has ended.
export function jobEnded() {
  following ??= follow();
  return following;
}

// Call a route that starts a job, once all changes are on disk.
export async function startJob(route, args = {}) {
  await Promise.allSettled([lastChange, lastDecisions]);
  await call(route, args);
  jobEnded();
}

// Run a recording's participant again, and the group if it has results.
export function rerun(recording) {
  return startJob("job/rerun", { recording });
}
