// Talking to the server, and saying what went wrong.

import { byId } from "./dom.js";

export const tab = crypto.randomUUID();
export const NO_ANSWER = "the server does not answer. Start it again, and go on here; what you type is kept until then";
const READING_TIME = 8000; // milliseconds for which a message stays, and some more for each letter
const PER_LETTER = 50;

let last = Promise.resolve(); // the latest of the requests that must keep their order
let unfinished = 0;
let fading = null;

export async function send(path, options) {
  let response;
  let answer;
  try {
    response = await fetch(`api/${path}`, options);
    answer = await response.json();
  } catch {
    throw new Error(response ? "the server has failed; its terminal says why" : NO_ANSWER);
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status, version: answer.version });
  return answer;
}

export const get = (path, fields = {}) => send(`${path}?${new URLSearchParams({ tab, ...fields })}`);
export const post = (path, fields = {}) => send(path, { method: "POST", body: JSON.stringify({ tab, ...fields }) });

export function say(message) {
  clearTimeout(fading);
  if (message && message !== NO_ANSWER) fading = setTimeout(() => say(""), READING_TIME + PER_LETTER * message.length);
  byId("message").hidden = !message;
  byId("message").textContent = message ? `${message[0].toUpperCase()}${message.slice(1).replace(/\.$/, "")}.` : "";
}

// Run some work after all that was begun before it, so that answers never overtake each other. A failure is shown.
export function inTurn(work) {
  unfinished += 1;
  document.body.setAttribute("aria-busy", "true");
  last = last.then(work).catch((error) => say(error.message)).finally(() => {
    unfinished -= 1;
    if (!unfinished) document.body.removeAttribute("aria-busy");
  });
  return last;
}
