// Asking the server. The routes are in eegprep/ui/routes.

// An error whose message is meant for the user.
export class PageError extends Error {}

function withArrays(_, value) {
  if (typeof value?.$float32 !== "string") return value;
  const text = atob(value.$float32),
    bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

const headers = { "Content-Type": "application/json" };

// Name the study that this tab shows, so that its changes cannot reach one that another tab opens.
export function bindToStudy(number) {
  if (number === undefined) delete headers["X-Study"];
  else headers["X-Study"] = String(number);
}

// Return the answer of a route such as "study/state", or throw a PageError.
export async function call(route, args = {}) {
  const request = { method: "POST", headers, body: JSON.stringify(args) };
  const response = await fetch(`api/${route}`, request).catch(() => {
    throw new PageError("The server does not answer. Start 'eegprep ui' again, and open its new address.");
  });
  if (!response.headers.get("Content-Type")?.includes("json")) {
    throw new PageError(`The server answered ${response.status} ${response.statusText}.`);
  }
  const answer = JSON.parse(await response.text(), withArrays);
  if (Object.keys(answer).join() === "error") throw new PageError(answer.error);
  return answer;
}
