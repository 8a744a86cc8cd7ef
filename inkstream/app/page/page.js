// One page: the scan beside its text. Each follows the other.

import { boxOf, make } from "./dom.js";
import { button, keyOf } from "./keys.js";
import { offerReadings } from "./readings.js";
import { flush, isDisputed, saving, unsavedText } from "./saving.js";
import { Scan } from "./scan.js";
import { get, inTurn, post, say } from "./server.js";
import { PageText } from "./text.js";
import { toolsOf } from "./tools.js";

const LEGEND = "Green bar: checked. Orange dots: typed, not yet checked. Yellow: doubtful. Italics: not legible.";

export function pageView(about, [digest, wanted, marked], signal) {
  const view = new PageView(digest, signal);
  inTurn(async () => {
    await view.load();
    const fields = [...view.text.fields.values()];
    view.go(view.text.fields.get(wanted) ?? fields.find((field) => field.line.status !== "checked") ?? fields[0]);
    if (marked) view.scan.showMarks([marked.split(",").map(Number)]);
  });
  return { element: view.element, watched: digest, onStatus: (status) => view.onStatus(status) };
}

class PageView {
  constructor(digest, signal) {
    this.digest = digest;
    this.signal = signal;
    this.page = null;
    this.present = null; // the field that has, or last had, the cursor
    this.hasUsedTool = false;
    this.scan = new Scan({
      choose: (id) => this.go(this.text.fields.get(id)),
      move: (line, box) => this.use({ tool: "move", line, box }),
      drawn: (box) => this.tools.drawn(box),
    }, signal);
    this.text = new PageText({
      focus: (field) => this.follow(field),
      cursor: (field) => this.markWord(field),
      put: (field, text) => this.put(field, text),
    });
    this.tools = toolsOf(this);
    this.name = make("strong", { id: "name" });
    this.previous = button("Previous", "PageUp", () => location.assign(`#page/${this.page.previous}`));
    this.next = button("Next", "PageDown", () => location.assign(`#page/${this.page.next}`));
    const top = make("div", { className: "bar" }, this.name, this.previous, this.next, ...this.tools.forScan);
    const left = make("div", { className: "side" }, this.scan.element, this.tools.forLines, this.tools.grid.element);
    const right = make("div", { className: "side" }, this.text.element, make("p", { className: "legend" }, LEGEND), this.typingControls());
    this.element = make("section", { className: "page" }, top, left, right);
    saving.addEventListener("saved", (event) => this.onSaved(event.detail), { signal });
    saving.addEventListener("outdated", (event) => this.onOutdated(event.detail), { signal });
    // Right after a tool, Ctrl Z takes that back. Otherwise it is the browser's, for the text.
    this.element.addEventListener("input", () => Object.assign(this, { hasUsedTool: false }));
    this.element.addEventListener("keydown", (event) => {
      if (!this.hasUsedTool || keyOf(event) !== "Ctrl+KeyZ") return;
      event.preventDefault();
      this.undo(false);
    });
  }

  typingControls() {
    return make(
      "div",
      { className: "bar" },
      button("Confirm", "Enter", () => this.confirm(), { className: "main" }),
      button("Up", "ArrowUp", () => this.present && this.go(this.text.inColumn(this.present, -1))),
      button("Down", "ArrowDown", () => this.present && this.go(this.text.inColumn(this.present, 1))),
      button("Next doubtful word", "Alt+KeyJ", () => this.nextDoubt()),
      button("Other readings", "Alt+KeyO", () => this.offer(this.present, this.present?.wordAtCursor)),
      button("Not legible", "Alt+KeyX", () => this.useOnLine({ tool: "illegible" }, 1)),
    );
  }

  async load() {
    this.show(await get(`pages/${this.digest}`));
  }

  reload() {
    inTurn(() => this.signal.aborted || this.load());
  }

  show(page) {
    if (this.signal.aborted) return;
    this.page = page;
    this.name.textContent = page.name;
    this.previous.disabled = !page.previous;
    this.next.disabled = !page.next;
    this.element.classList.toggle("has-table", page.blocks.some((block) => block.kind === "table"));
    this.text.show(page);
    if (!this.text.fields.has(this.present?.line.id)) this.present = null;
    this.tools.show(page, this.present);
    const lines = page.blocks.every((block) => block.kind === "text") ? page.blocks.flatMap((block) => block.lines) : [];
    const outlines = lines.map((line) => line.outline).filter((outline) => outline.length);
    this.scan.show(`api/pages/${this.digest}/scan`, page.size ?? [1, 1], page.rotation, outlines);
    this.showShapes();
  }

  showShapes() {
    const { present } = this;
    this.scan.showShapes([...this.text.fields.values()].map((field) => field.line));
    this.scan.choose(present?.line.id, present?.line.outline, !this.page.is_form);
  }

  onStatus(status) {
    if (this.page && status.page_version > this.page.version && !document.body.hasAttribute("aria-busy")) this.reload();
  }

  // If another tab has changed the page too, this tab's state stays behind, and the page is fetched again.
  onSaved({ id, checked, version, before, state }) {
    const field = this.text.fields.get(id);
    if (!field) return;
    Object.assign(field.line, { version, status: checked ? "checked" : "draft" });
    if (!unsavedText(id)) field.showStatus(field.line.status);
    if (before === this.page.state) Object.assign(this.page, { state, can_undo: true, can_redo: false });
    this.tools.show(this.page, this.present);
    this.showShapes();
  }

  onOutdated({ id }) {
    const field = this.text.fields.get(id);
    if (field) {
      field.isOutdated = true;
      this.page.version = -1; // so that the next poll tries again if this fails
    }
    this.reload();
  }

  go(field) {
    const isNew = field && field !== this.present;
    field?.input.focus({ preventScroll: true });
    if (isNew && !field.isTick) field.input.setSelectionRange(0, 0);
  }

  follow(field) {
    this.present?.element.classList.remove("present");
    this.present = field;
    field.element.classList.add("present");
    field.element.scrollIntoView({ block: "nearest", inline: "nearest" });
    this.scan.choose(field.line.id, field.line.outline, !this.page.is_form);
    this.scan.showMarks([]);
    this.scan.reveal();
    this.tools.show(this.page, field);
  }

  // Mark the word at the cursor on the scan, as long as the text still has the words that were read.
  markWord(field) {
    const { words } = field.line;
    const box = words.length > 1 && words.length === field.words.length && words[field.wordAtCursor.place].box;
    if (!box?.length) return;
    this.scan.showMarks([box]);
    this.scan.reveal(box);
  }

  confirm() {
    const { present } = this;
    if (this.scan.isDrawing) return this.tools.drawBelow(present && boxOf(present.line.outline));
    if (!present) return undefined;
    if (!present.text.trim() && present.block.kind === "text") return say("type the text first, or remove the line");
    present.save(true);
    const following = this.text.after(present, 1);
    say(following ? "" : `that was the last line${this.page.next ? "; Page Down opens the next page" : ""}`);
    return this.go(following ?? present);
  }

  put(field, text) {
    if (field.text === text) return;
    field.text = text;
    field.typed();
  }

  nextDoubt() {
    const fields = [...this.text.fields.values()];
    const place = Math.max(fields.indexOf(this.present), 0);
    const from = this.present?.input.selectionEnd ?? 0;
    for (const [step, field] of [...fields.slice(place), ...fields.slice(0, place + 1)].entries()) {
      const word = field.words.find((one) => one.doubtful && (step > 0 || one.start >= from));
      if (word) return this.offer(field, word);
    }
    return say("no word on this page is marked as doubtful");
  }

  offer(field, word) {
    if (!word || field.isTick) return;
    offerReadings(field, word).catch((error) => say(error.message));
    this.markWord(field);
  }

  // `step` says where the cursor goes afterwards, from the line.
  useOnLine(use, step = 0) {
    if (!this.present) return say("choose a line first");
    return this.use({ ...use, line: this.present.line.id }, step);
  }

  use(use, step = 0) {
    return this.change(() => this.edit(use), step);
  }

  edit(use) {
    return post(`pages/${this.digest}/edit`, { seen: this.page.state, use });
  }

  undo(again) {
    return this.change(() => post(`pages/${this.digest}/undo`, { again }), 0, true);
  }

  // Afterwards the cursor is in the first new line, or else where it was. The scan keeps the focus if it has it.
  change(request, step, followsText = false) {
    return inTurn(async () => {
      await flush();
      if ([...this.text.fields.keys()].some(isDisputed)) throw new Error("first use or discard your text that was not saved");
      const versions = new Map([...this.text.fields].map(([id, field]) => [id, field.line.version]));
      const place = [...versions.keys()].indexOf(this.present?.line.id);
      const isOnScan = document.activeElement === this.scan.svg;
      try {
        this.show(await request());
      } catch (error) {
        await this.load();
        throw error;
      }
      say("");
      this.hasUsedTool = true;
      const fields = [...this.text.fields.values()];
      const changed = fields.find(({ line }) => (followsText ? versions.get(line.id) !== line.version : !versions.has(line.id) && !line.row));
      const stays = this.present && (this.text.after(this.present, step) ?? this.present);
      this.go(changed ?? stays ?? fields[Math.min(Math.max(place, 0), fields.length - 1)]);
      if (isOnScan && !changed) this.scan.svg.focus();
    });
  }
}
