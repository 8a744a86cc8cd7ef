// The list of pages, and adding scans to it.

import { counted, make, percent } from "./dom.js";
import { button } from "./keys.js";
import { get, say, send } from "./server.js";

const COUNT = 48; // pages in one part of the list

export function pagesView(about, [part], signal) {
  const first = Math.max(Number(part) || 1, 1) - 1;
  const noun = about.has_template ? "form" : "page";
  const cards = new Map();
  let shownStatus = "";

  const chooser = make("input", { type: "file", multiple: true, hidden: true, onchange: () => upload([...chooser.files]) });
  const language = languageChoice(about);
  const summary = make("span", { id: "summary" });
  const sending = make("span", { role: "status" });
  const progress = make("progress", { hidden: true, "aria-label": "Pages read" });
  const jump = make("input", { type: "number", min: 1, value: first + 1, onchange: () => goTo(jump.value - 1) });
  const earlier = button("Earlier", "PageUp", () => goTo(first - COUNT), { disabled: first === 0 });
  const later = button("Later", "PageDown", () => goTo(first + COUNT));
  const paging = make("span", { className: "row", hidden: true }, make("label", {}, `From ${noun} `, jump), earlier, later);
  const problems = make("ul", { className: "notes", id: "problems" });
  const list = make("div", { id: "cards" });
  const empty = make(
    "p",
    { className: "empty", hidden: true },
    `Drop scans or PDF files here${language ? ", after choosing their language above" : ""}. They are copied into the collection.`,
  );
  const add = button("Add scans", "Alt+KeyA", () => chooser.click(), { className: "main" });
  const bar = make("div", { className: "bar" }, language && make("label", {}, "Language ", language), add, summary, sending, progress, paging);
  const element = make("section", { className: "scrolling" }, bar, chooser, problems, empty, list);

  function goTo(place) {
    location.assign(`#pages/${Math.max(place, 0) + 1}`);
  }

  async function upload(files) {
    const refusals = [];
    about.language = language?.value ?? "";
    for (const [place, file] of files.entries()) {
      sending.textContent = `Adding ${file.name} (${place + 1} of ${files.length})…`;
      const fields = new URLSearchParams({ name: file.name, language: about.language });
      try {
        const { is_new: isNew } = await send(`scans?${fields}`, { method: "POST", body: file });
        if (!isNew) refusals.push(`${file.name}: the collection has it already`);
      } catch (error) {
        refusals.push(error.message.includes(": ") ? error.message : `${file.name}: ${error.message}`);
      }
    }
    chooser.value = "";
    sending.textContent = "";
    say(refusals.length ? `not added: ${refusals.join("; ")}` : "");
  }

  async function showCards() {
    const pages = await get("pages", { first, count: COUNT });
    const wanted = pages.map((page) => {
      if (!cards.has(page.digest)) cards.set(page.digest, cardOf(page));
      describe(cards.get(page.digest), page, about.has_template ? "field" : "line");
      return cards.get(page.digest);
    });
    for (const [place, card] of wanted.entries()) {
      if (list.children[place] !== card) list.insertBefore(card, list.children[place] ?? null);
    }
    while (list.children.length > wanted.length) list.lastChild.remove();
  }

  function onStatus(status) {
    const checked = `${status.labelled.toLocaleString()} of ${counted(status.lines, about.has_template ? "field" : "line")} checked`;
    summary.textContent = status.pages ? `${counted(status.pages, noun)}, ${checked}` : "";
    empty.hidden = status.pages > 0;
    progress.hidden = !status.unread;
    progress.max = status.pages + status.unread;
    progress.value = status.pages;
    paging.hidden = status.pages <= COUNT && first === 0;
    later.disabled = first + COUNT >= status.pages;
    problems.replaceChildren(...status.problems.map((problem) => make("li", {}, problem)));
    const telling = [status.pages, status.labelled, status.lines, status.unread].join();
    if (telling !== shownStatus) showCards().catch((error) => say(error.message));
    shownStatus = telling;
  }

  addEventListener("drop", (event) => event.dataTransfer.files.length && upload([...event.dataTransfer.files]), { signal });
  return { element, onStatus };
}

function languageChoice(about) {
  if (!about.languages.length) return null;
  const names = new Intl.DisplayNames("en", { type: "language" });
  const options = about.languages.map((code) => make("option", { value: code }, names.of(code)));
  options.sort((one, other) => one.text.localeCompare(other.text));
  const select = make("select", { id: "language" }, make("option", { value: "" }, "Not known"), ...options);
  select.value = about.language;
  return select;
}

function cardOf(page) {
  const picture = make("img", { src: `api/pages/${page.digest}/scan?size=thumbnail`, alt: "", loading: "lazy" });
  const name = make("strong", { title: page.name }, page.name);
  return make("a", { className: "card", href: `#page/${page.digest}` }, make("div", {}, picture), name, make("progress"), make("span"));
}

function describe(card, page, noun) {
  card.querySelector("img").style.rotate = `${-page.rotation}deg`;
  Object.assign(card.querySelector("progress"), { max: Math.max(page.lines, 1), value: page.checked });
  const expected = page.expected_error && page.checked < page.lines ? `\nabout ${percent(page.expected_error)} wrong letters` : "";
  const counts = page.lines ? `${page.checked} of ${counted(page.lines, noun)} checked${expected}` : "no writing was found";
  card.querySelector("span").textContent = page.is_read || page.lines ? counts : "waiting to be read";
}
