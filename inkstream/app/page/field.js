// The text of one line, field or cell. Its doubtful words are marked on a layer behind it.

import { make } from "./dom.js";
import { save, unsavedText } from "./saving.js";

const TICKED = "x";
const STATUS = { checked: "checked", draft: "typed, but not confirmed", illegible: "not legible", read: "not checked" };

export class Field {
  // `events` has focus(field) and cursor(field).
  constructor(isTick, events) {
    this.line = null;
    this.isTick = isTick;
    this.isOutdated = false; // its text must give way to the server's, even under the cursor
    this.layer = make("div", { className: "layer", "aria-hidden": "true" });
    this.input = isTick ? make("input", { type: "checkbox" }) : make("textarea", { rows: 1, spellcheck: false, maxLength: 5000 });
    this.element = make("div", { className: "field" }, !isTick && this.layer, this.input);
    this.input.addEventListener("focus", () => events.focus(this));
    this.input.addEventListener("input", () => this.typed());
    for (const type of ["keyup", "click"]) this.input.addEventListener(type, () => events.cursor(this));
  }

  get text() {
    if (this.isTick) return this.input.checked ? TICKED : "";
    return this.input.value;
  }

  set text(text) {
    if (text === this.text) return;
    if (this.isTick) this.input.checked = Boolean(text);
    else this.input.value = text;
  }

  // Take the line as the server has it. A text is left alone while it is being typed, or looked at before confirming.
  show(line, label, rightToLeft) {
    const unsaved = unsavedText(line.id);
    const isLookedAt = document.activeElement === this.input && line.version === this.line?.version && this.text !== "";
    const hasMoved = String(line.outline) !== String(this.line?.outline);
    if (unsaved) this.text = unsaved.text;
    else if (!isLookedAt || hasMoved || this.isOutdated) this.text = line.text;
    this.isOutdated = false;
    this.line = unsaved ? { ...line, version: unsaved.seen } : line;
    this.element.dir = rightToLeft ? "rtl" : "ltr";
    this.input.setAttribute("aria-label", label);
    this.element.dataset.id = line.id;
    this.showStatus(unsaved ? "draft" : line.status);
  }

  showStatus(status) {
    this.element.dataset.status = status;
    this.element.title = STATUS[status];
    const doubtful = new Set(status === "checked" ? [] : this.line.words.filter((word) => word.doubtful).map((word) => word.text));
    const parts = this.text.split(/(\s+)/).map((part) => (doubtful.has(part) ? make("mark", {}, part) : part));
    this.layer.replaceChildren(...parts, " ");
  }

  typed() {
    if (!this.isTick && this.text.includes("\n")) this.text = this.text.replaceAll("\n", " ");
    this.save(false);
  }

  save(checked) {
    save(this.line.id, { text: this.text, checked, seen: this.line.version });
    this.showStatus("draft");
  }

  // The words of the text, each with where it starts and stops.
  get words() {
    const doubtful = new Set([...this.layer.querySelectorAll("mark")].map((mark) => mark.textContent));
    return [...this.text.matchAll(/\S+/g)].map((match, place) => (
      { place, start: match.index, stop: match.index + match[0].length, doubtful: doubtful.has(match[0]) }
    ));
  }

  get wordAtCursor() {
    return this.words.find((word) => word.stop >= this.input.selectionStart) ?? this.words.at(-1);
  }

  select(word) {
    this.input.focus();
    this.input.setSelectionRange(word.start, word.stop);
  }

  replace(word, text) {
    this.input.focus();
    this.input.setRangeText(text, word.start, word.stop, "end");
    this.typed();
  }
}
