// Saving what is typed. Until the server has a text, the browser keeps it, even if its tab is closed.

import { byId, make } from "./dom.js";
import { button } from "./keys.js";
import { NO_ANSWER, inTurn, post, say, tab } from "./server.js";

const DELAY = 200; // milliseconds from a key to its saving
const RETRY = 1000;
const PREFIX = `inkstream ${location.pathname.slice(0, 9)} `;
const keyOf = (id) => `${PREFIX}${tab} ${id}`; // all tabs share the browser's storage

const unsaved = new Map(); // by a line's id: { text, checked, seen, waits }
const disputed = new Map(); // by a line's id: the notice of a refused draft that is still in its field
let timer = null;

// Sends "saved", and "outdated" when a field must show the server's text again. Each has the line's `id` in its detail.
export const saving = new EventTarget();

export const unsavedText = (id) => unsaved.get(id) ?? disputed.get(id)?.refused;
export const isDisputed = (id) => disputed.has(id);

// `seen` is the line's version when its text was shown.
export function save(id, entry) {
  const kept = { ...entry, seen: unsavedText(id)?.seen ?? entry.seen };
  unsaved.set(id, kept);
  localStorage.setItem(keyOf(id), JSON.stringify({ id, ...kept }));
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
  if (!unsaved.size && byId("saved").textContent) byId("saved").textContent = disputed.size ? "Not saved" : "Saved";
  if (byId("message").textContent.slice(1, -1) === NO_ANSWER.slice(1)) say("");
}

async function sendText(id, entry) {
  try {
    const answer = await post(`items/${id}/text`, entry);
    const latest = unsaved.get(id);
    if (latest === entry) forget(id);
    else save(id, Object.assign(latest, { seen: answer.version }));
    disputed.get(id)?.dismiss();
    disputed.delete(id);
    saving.dispatchEvent(new CustomEvent("saved", { detail: { id, ...entry, ...answer } }));
  } catch (error) {
    if (!error.status || error.status >= 500 || error.status === 403) {
      byId("saved").textContent = "Not saved yet";
      flushAfter(RETRY);
      throw error;
    }
    // A newer text is sent in its own turn, so that the server lists it too.
    if (unsaved.get(id) === entry) refuse(id, entry, error);
  }
}

function forget(id) {
  unsaved.delete(id);
  localStorage.removeItem(keyOf(id));
}

// A text that the server can't take stays on the screen, and in the browser, until a person decides.
// A draft also stays in its field, or the keys that follow would go into the other tab's text.
function refuse(id, entry, error) {
  const notice = disputed.get(id) ?? new Notice(`${PREFIX}refused ${crypto.randomUUID()}`);
  notice.show({ id, ...entry, cause: error.message, theirs: error.version });
  forget(id);
  disputed.set(id, notice);
  if (!entry.checked) return;
  release(id);
  if (entry.text.trim()) return;
  notice.dismiss();
  say(error.message);
}

// Let a line's field show the server's text again.
function release(id) {
  disputed.delete(id);
  saving.dispatchEvent(new CustomEvent("outdated", { detail: { id } }));
}

class Notice {
  // `key` is where the browser keeps it.
  constructor(key) {
    this.key = key;
    this.refused = null;
    this.words = make("span");
    const use = button("Use my text", "Alt+KeyU", () => inTurn(() => this.use()));
    const discard = button("Discard it", "Alt+Shift+KeyU", () => inTurn(() => this.discard()));
    this.element = make("p", {}, this.words, use, discard);
    byId("refused").append(this.element);
  }

  show(refused) {
    this.refused = refused;
    localStorage.setItem(this.key, JSON.stringify(refused));
    const named = refused.text.trim() ? ["Your text “", make("bdi", {}, refused.text), "”"] : ["Your empty text"];
    this.words.replaceChildren(...named, ` was not saved: ${refused.cause}. `);
  }

  dismiss() {
    localStorage.removeItem(this.key);
    this.element.remove();
  }

  // It replaces only the text that the notice names. If that has changed again, it is refused again.
  use() {
    const { id, seen, theirs } = this.refused;
    const { text, checked } = (disputed.get(id) === this && unsaved.get(id)) || this.refused;
    forget(id);
    disputed.delete(id);
    save(id, { text, checked, seen: theirs ?? seen });
    this.dismiss();
    release(id);
    return flush();
  }

  discard() {
    const { id } = this.refused;
    this.dismiss();
    if (disputed.get(id) === this) {
      forget(id);
      release(id);
    }
    return flush();
  }
}

// Take over what earlier tabs could not save.
export function resumeSaving() {
  for (const key of Object.keys(localStorage).filter((name) => name.startsWith(PREFIX))) {
    // An older entry names its line in the key alone.
    const { id = key.slice(PREFIX.length), ...stored } = JSON.parse(localStorage.getItem(key));
    if (stored.cause || unsaved.has(id)) {
      new Notice(key).show({ cause: "another tab has typed there too", id, ...stored });
    } else {
      save(id, stored);
      localStorage.removeItem(key);
    }
  }
  return inTurn(flush);
}
