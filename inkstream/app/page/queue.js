// The queue: one line or sample after another, those first that teach the model most.

import { draw, make, percent, rectangleOf } from "./dom.js";
import { figuresOf } from "./figures.js";
import { button } from "./keys.js";
import { flush, save, saving, unsavedText } from "./saving.js";
import { get, inTurn, post, say } from "./server.js";
import { trainingPanel } from "./train.js";

const LARGEST_PICTURE = 6000; // pixels, as the server has it
const DECIDED = { labelled: "checked", illegible: "marked as not legible" };

const pictureOf = (item) => `api/items/${item.id}/picture`;
const scanOf = (item) => `api/pages/${item.page.digest}/scan?size=context`;

export function queueView(about, parts, signal) {
  const queue = new Queue(signal);
  return { element: queue.element, onStatus: (status) => queue.onStatus(status) };
}

class Queue {
  constructor(signal) {
    this.present = null; // the item that is shown
    this.upcoming = null; // a promise of the next one, which is fetched ahead
    this.earlier = []; // the items that were shown before, each with its page's digest if it was removed
    this.ownText = []; // what was typed, which the arrow keys come back to
    this.model = null;
    this.isActing = false;
    this.figures = figuresOf();
    this.training = trainingPanel();
    this.build();
    saving.addEventListener("saved", ({ detail }) => {
      if (detail.id === this.present?.id) Object.assign(this.present, { version: detail.version, isConfirmed: detail.checked });
    }, { signal });
    saving.addEventListener("outdated", ({ detail }) => detail.id === this.present?.id && this.showAsSaved(), { signal });
  }

  build() {
    this.name = make("p", { id: "name" });
    this.picture = make("img", { id: "picture", alt: "The writing", onload: () => this.markDoubtfulWords() });
    this.marks = draw("svg", { class: "marks", "aria-hidden": "true" });
    this.input = make("input", { id: "typed", autocomplete: "off", spellcheck: false, maxLength: 5000, "aria-label": "The text" });
    this.input.addEventListener("input", () => this.save(false));
    this.words = make("p", { id: "words" });
    this.candidates = make("ol", { id: "candidates" });
    this.remove = button("Remove box", "Alt+KeyR", () => this.setAside("deleted"), { title: "Remove a box that holds no writing" });
    this.open = button("Open its page", "Alt+KeyO", () => this.openPage());
    this.back = button("Back", "Alt+KeyB", () => this.goBack());
    const controls = make(
      "div",
      { className: "bar" },
      button("Confirm", "Enter", () => this.confirm(), { className: "main" }),
      button("Skip", "Escape", () => this.setAside("skipped")),
      button("Not legible", "Alt+KeyX", () => this.setAside("illegible")),
      this.remove,
      this.back,
      this.open,
    );
    const steps = [button("Next reading", "ArrowDown", () => this.stepCandidates(1)), button("Previous", "ArrowUp", () => this.stepCandidates(-1))];
    this.others = make("div", {}, make("div", { className: "bar" }, ...steps), this.candidates);
    const writing = make("div", { id: "writing" }, this.picture, this.marks);
    this.context = draw("svg", { id: "context", role: "img", "aria-label": "The whole page" });
    this.context.addEventListener("click", () => this.openPage());
    const sample = make("div", { className: "panel" }, this.name, writing, this.input, this.words, controls, this.others);
    this.work = make("div", { id: "work", hidden: true }, sample, this.context);
    this.nothing = make("p", { id: "nothing", className: "empty" }, "Reading the first samples…");
    this.problems = make("ul", { id: "problems", className: "notes" });
    const top = make("div", { className: "bar" }, this.figures.element, this.training.start);
    this.element = make("section", { className: "scrolling" }, top, this.training.element, this.nothing, this.work, this.problems);
  }

  onStatus(status) {
    this.model = status.model;
    this.figures.show(status);
    this.training.show(status);
    this.nothing.textContent = status.unread === 0 && !status.open ? "Nothing is left to review." : "Reading the next samples…";
    if (status.unread === 0 && status.open) this.nothing.textContent = "What is left is open in another tab, or its scan is missing.";
    this.problems.replaceChildren(...status.problems.map((problem) => make("li", {}, problem)));
    if (!this.present) this.act(() => this.moveOn());
  }

  // One thing at a time, so that a second key can't decide an item that nobody has seen.
  act(work) {
    if (this.isActing) return;
    this.isActing = true;
    this.input.readOnly = true;
    inTurn(work).then(() => {
      this.input.readOnly = false;
      this.isActing = false;
    });
  }

  show(item) {
    this.present = item;
    this.ownText = [];
    this.work.hidden = !item;
    this.nothing.hidden = Boolean(item);
    this.work.dataset.item = item?.id ?? "";
    if (!item) return;
    const { reading } = item;
    const sureness = reading.confidence === null ? null : `${percent(reading.confidence)} sure`;
    const label = item.label === null ? null : `labelled “${item.label}”`;
    this.name.textContent = [item.name, label, sureness, reading.error, DECIDED[item.status]].filter(Boolean).join(" · ");
    this.marks.replaceChildren();
    this.picture.src = pictureOf(item);
    for (const element of [this.input, this.words, this.candidates]) element.dir = item.right_to_left ? "rtl" : "auto";
    const unsaved = unsavedText(item.id);
    this.input.value = unsaved?.text ?? item.text ?? reading.text;
    if (unsaved) item.version = unsaved.seen;
    this.remove.hidden = !item.page?.is_line;
    this.open.hidden = !item.page;
    this.back.disabled = this.earlier.length === 0;
    this.showWords(reading);
    this.showCandidates(reading);
    this.showContext(item);
    this.input.focus();
    // A word is mostly typed anew, and a line is mended.
    if (!this.input.value.includes(" ")) this.input.select();
  }

  showAsSaved() {
    inTurn(async () => this.show(await get(`items/${this.present.id}`).catch(() => null)));
  }

  showWords({ words }) {
    const shown = words.flatMap((word) => [make(word.doubtful ? "mark" : "span", { onclick: () => this.selectWord(word.text) }, word.text), " "]);
    this.words.replaceChildren(...(words.some((word) => word.doubtful) ? shown : []));
  }

  selectWord(word) {
    const start = ` ${this.input.value} `.indexOf(` ${word} `);
    this.input.focus();
    if (start >= 0) this.input.setSelectionRange(start, start + word.length);
  }

  markDoubtfulWords() {
    const { naturalWidth: width, naturalHeight: height } = this.picture;
    if (!this.present || Math.max(width, height) >= LARGEST_PICTURE) return;
    const doubtful = this.present.reading.words.filter((word) => word.doubtful && word.box);
    this.marks.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.marks.replaceChildren(...doubtful.map((word) => draw("rect", rectangleOf(word.box))));
  }

  showCandidates({ candidates }) {
    this.others.hidden = candidates.length < 2;
    this.candidates.replaceChildren(...candidates.map((text) => make("li", { onclick: () => this.choose(text) }, text)));
    this.highlightChosen();
  }

  highlightChosen() {
    for (const row of this.candidates.children) row.classList.toggle("present", row.textContent === this.input.value);
  }

  choose(text) {
    if (this.isActing) return;
    this.input.value = text;
    this.input.focus();
    this.save(false);
  }

  stepCandidates(step) {
    const { candidates } = this.present.reading;
    if (!candidates.includes(this.input.value)) this.ownText = [this.input.value];
    const texts = [...candidates, ...this.ownText];
    this.choose(texts.at((texts.indexOf(this.input.value) + step) % texts.length));
  }

  showContext(item) {
    this.context.style.display = item.page ? "" : "none";
    if (!item.page) return;
    const [width, height] = item.page.size;
    this.context.setAttribute("viewBox", `0 0 ${width} ${height}`);
    const outline = draw("polygon", { points: item.page.outline.join(" "), class: "chosen" });
    this.context.replaceChildren(draw("image", { href: scanOf(item), width, height }), outline);
  }

  openPage() {
    location.assign(`#page/${this.present.page.digest}/${this.present.id}`);
  }

  save(checked) {
    save(this.present.id, { text: this.input.value, checked, seen: this.present.version, waits: checked });
    this.highlightChosen();
  }

  async fetchNext() {
    const item = await post("next", { holding: this.present ? [this.present.id] : [] });
    if (item) new Image().src = pictureOf(item);
    if (item?.page) new Image().src = scanOf(item);
    return item;
  }

  async moveOn() {
    let item = await this.upcoming;
    if (!item || item.id === this.present?.id || item.reader !== this.model) item = await this.fetchNext();
    if (this.present) this.earlier.push({ id: this.present.id });
    this.show(item);
    this.upcoming = item ? this.fetchNext().catch(() => null) : null;
  }

  confirm() {
    if (this.isActing) return;
    const item = Object.assign(this.present, { isConfirmed: false });
    this.save(true);
    this.act(async () => {
      await flush();
      if (!item.isConfirmed) return;
      say("");
      await this.moveOn();
    });
  }

  setAside(status) {
    this.act(async () => {
      const removed = { id: this.present.id, digest: this.present.page?.digest };
      await flush();
      try {
        await post(`items/${this.present.id}/aside`, { seen: this.present.version, status });
      } catch (error) {
        if (error.status) this.showAsSaved();
        throw error;
      }
      say("");
      await this.moveOn();
      if (status === "deleted") this.earlier.splice(-1, 1, removed);
    });
  }

  goBack() {
    this.act(async () => {
      await flush();
      const { id, digest } = this.earlier.pop();
      if (digest) await post(`pages/${digest}/undo`);
      const item = await get(`items/${id}`);
      this.upcoming = this.present && get(`items/${this.present.id}`).catch(() => null);
      say("");
      this.show(item);
    });
  }
}
