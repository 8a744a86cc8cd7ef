// Saving what is typed. Until the server has a text, the browser keeps it, even if its tab is closed.

import { byId, make } from "./dom.js";
import { button } from "./keys.js";
import { NO_ANSWER, get, inTurn, post, say } from "./server.js";

const DELAY = 200; // milliseconds from a key to its saving
const RETRY = 1000;
const PREFIX = `inkstream ${location.pathname.slice(0, 9)} `;

const unsaved = new Map(); // by a line's id: { text, checked, seen, waits }
let timer = null;

// Sends "saved" and "refused", each with the line's `id` in its detail.
export const saving = new EventTarget();

export const unsavedText = (id) => unsaved.get(id);

// `seen` is the line's version when its text was shown.
export function save(id, entry) {
  const kept = { ...entry, seen: unsaved.get(id)?.seen ?? entry.seen };
  unsaved.set(id, kept);
  localStorage.setItem(PREFIX + id, JSON.stringify(kept));
  byId("saved").textContent = "Saving…";
  if (entry.checked) inTurn(flush);
  else flushAfter(DELAY);
}

function flushAfter(delay) {
  timer ??= setTimeout(() => {
    timer = null;
    inTurn(flush);
  }, delay);
}

// Call this in turn. It fails if some text stays unsaved.
export async function flush() {
  for (const id of [...unsaved.keys()]) await sendText(id, unsaved.get(id));
  if (!unsaved.size && byId("saved").textContent) byId("saved").textContent = "Saved";
  if (byId("message").textContent.slice(1, -1) === NO_ANSWER.slice(1)) say("");
}

async function sendText(id, entry) {
  try {
    const answer = await post(`items/${id}/text`, entry);
    const latest = unsaved.get(id);
    if (latest === entry) forget(id);
    else save(id, Object.assign(latest, { seen: answer.version }));
    saving.dispatchEvent(new CustomEvent("saved", { detail: { id, ...entry, ...answer } }));
  } catch (error) {
    if (!error.status || error.status >= 500 || error.status === 403) {
      byId("saved").textContent = "Not saved yet";
      flushAfter(RETRY);
      throw error;
    }
    refuse(id, unsaved.get(id), error);
  }
}

function forget(id) {
  unsaved.delete(id);
  localStorage.removeItem(PREFIX + id);
}

// A text that the server can't take stays on the screen, and in the browser, until a person decides.
function refuse(id, entry, error) {
  forget(id);
  if (entry.text.trim()) showRefused(`${PREFIX}refused ${crypto.randomUUID()}`, { id, ...entry, cause: error.message });
  else say(error.message);
  saving.dispatchEvent(new CustomEvent("refused", { detail: { id } }));
}

function showRefused(key, refused) {
  localStorage.setItem(key, JSON.stringify(refused));
  const { id, text, checked, cause } = refused;
  const dismiss = () => {
    localStorage.removeItem(key);
    notice.remove();
  };
  const useMine = () => inTurn(async () => {
    save(id, { text, checked, seen: (await get(`items/${id}`)).version });
    dismiss();
    await flush();
    saving.dispatchEvent(new CustomEvent("refused", { detail: { id } }));
  });
  const notice = make(
    "p",
    {},
    `Your text “`, make("bdi", {}, text), `” was not saved: ${cause}. `,
    button("Use my text", "Alt+KeyU", useMine),
    button("Discard it", "Alt+Shift+KeyU", dismiss),
  );
  byId("refused").append(notice);
}

// Take over what an earlier tab could not save.
export function resumeSaving() {
  for (const key of Object.keys(localStorage).filter((name) => name.startsWith(PREFIX))) {
    const stored = JSON.parse(localStorage.getItem(key));
    if (stored.cause) showRefused(key, stored);
    else save(key.slice(PREFIX.length), stored);
  }
  return inTurn(flush);
}
