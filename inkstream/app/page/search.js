// Searching the collection. Each hit is a picture of its line.

import { counted, make, percent } from "./dom.js";
import { button } from "./keys.js";
import { flush } from "./saving.js";
import { get, inTurn, post, say } from "./server.js";

const STEPS = [0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9]; // of the slider
let step = 3; // where the slider was left

export function searchView(about, [query = ""]) {
  let found = { hits: [] };
  let present = null;
  const accepted = []; // the pages of the hits that were accepted here

  const input = make("input", { type: "search", id: "query", value: query, dir: "auto", placeholder: "A name, a phrase, or the start of a word and *", "aria-label": "Search for" });
  const least = make("output");
  const slider = make("input", { type: "range", id: "least", min: 0, max: STEPS.length - 1, value: step, oninput: filter });
  const count = make("span", { id: "count", role: "status" });
  const notes = make("ul", { className: "notes" });
  const list = make("ol", { id: "hits" });
  const bar = make(
    "div",
    { className: "bar" },
    input,
    button("Search", "Enter", submit, { className: "main" }),
    make("label", { className: "row" }, "Least probability", slider, least),
    count,
  );
  const onHits = make(
    "div",
    { className: "bar", hidden: true },
    button("Next hit", "ArrowDown", () => move(1)),
    button("Previous hit", "ArrowUp", () => move(-1)),
    button("Accept the hit", "Alt+KeyA", () => accept(present), { title: "Write the word into its line" }),
    button("Undo", "Alt+KeyZ", () => inTurn(undo)),
    button("Open its page", "Alt+KeyO", () => present?.querySelector("a").click()),
  );
  const element = make("section", { className: "column" }, bar, onHits, notes, make("div", { className: "scrolling" }, list));

  function submit() {
    const wanted = input.value.trim();
    if (wanted === query) inTurn(search);
    else location.assign(`#search/${encodeURIComponent(wanted)}`);
  }

  async function search() {
    if (!query) return;
    count.textContent = "Searching…";
    await flush();
    found = await get("search", { query }).finally(() => count.replaceChildren());
    notes.replaceChildren(...found.notes.map((note) => make("li", {}, note)));
    list.replaceChildren(...found.hits.map(rowOf));
    filter();
  }

  async function undo() {
    if (!accepted.length) return;
    await post(`pages/${accepted.pop()}/undo`);
    await search();
  }

  function rowOf(hit) {
    const address = `#page/${hit.digest}/${hit.id}/${hit.box.join()}`;
    const picture = make("img", { src: `api/items/${hit.id}/hit?box=[${hit.box}]`, alt: hit.text, loading: "lazy" });
    const place = `${hit.input.split("/").at(-1)}, page ${hit.page}, line ${hit.line}`;
    const row = make(
      "li",
      {},
      make("strong", {}, percent(hit.probability, hit.probability < 0.01 ? 2 : 0)),
      make("a", { href: address, onfocus: () => choose(row) }, picture, make("bdi", {}, hit.text), make("small", {}, place)),
      make("button", { type: "button", onclick: () => accept(row), disabled: !hit.can_be_accepted }, "Accept"),
    );
    row.hit = hit;
    return row;
  }

  function filter() {
    step = Number(slider.value);
    least.textContent = percent(STEPS[step], STEPS[step] < 0.01 ? 2 : 0);
    for (const row of list.children) row.hidden = row.hit.probability < STEPS[step];
    const fainter = list.children.length - shownRows().length;
    if (query) count.textContent = counted(shownRows().length, "hit") + (fainter ? `, and ${fainter} less likely` : "");
    onHits.hidden = !shownRows().length;
    if (!shownRows().includes(present)) choose(shownRows()[0]);
  }

  function shownRows() {
    return [...list.children].filter((row) => !row.hidden);
  }

  function choose(row) {
    present?.classList.remove("present");
    present = row;
    row?.classList.add("present");
    row?.scrollIntoView({ block: "nearest" });
  }

  function move(by) {
    choose(shownRows()[shownRows().indexOf(present) + by] ?? present);
  }

  function accept(row) {
    if (!row) return;
    choose(row);
    move(1);
    if (row.querySelector("button").disabled) return;
    inTurn(async () => {
      const { id, box } = row.hit;
      const saved = await post(`items/${id}/hit`, { query, box });
      for (const other of [...list.children].filter((one) => one.hit.id === id)) {
        other.querySelector("bdi").textContent = saved.text;
      }
      accepted.push(row.hit.digest);
      row.classList.add("accepted");
      Object.assign(row.querySelector("button"), { disabled: true, textContent: "Accepted" });
      say("");
    });
  }

  filter();
  inTurn(search);
  return { element, focus: () => input.focus() };
}
