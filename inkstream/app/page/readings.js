// The other readings of a word, in a list below its line.

import { make } from "./dom.js";
import { keyLabel } from "./keys.js";
import { post } from "./server.js";

// The list is there at once, so that the keys that are meant for it never move to another line and confirm that.
export async function offerReadings(field, word) {
  const { text, input } = field;
  field.element.querySelector(".readings")?.dispatchEvent(new Event("close"));
  field.select(word);
  const open = new AbortController();
  const hint = make("li", { className: "hint", dir: "ltr" }, "Looking for other readings…");
  const list = make("ul", { className: "readings", role: "listbox" }, hint);
  let others = null;
  let chosen = -1;

  function close() {
    open.abort();
    list.remove();
  }

  function take(event, place) {
    event.preventDefault();
    close();
    field.replace(word, others[place]);
  }

  function step(by) {
    if (!others?.length) return;
    chosen = chosen < 0 && by < 0 ? others.length - 1 : (chosen + by + others.length) % others.length;
    list.querySelectorAll("[role=option]").forEach((option, place) => option.setAttribute("aria-selected", place === chosen));
  }

  function onKey(event) {
    const by = event.altKey ? 0 : { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (by || event.key === "Escape" || (event.key === "Enter" && !others?.length)) event.preventDefault();
    if (by) step(by);
    else if (event.key === "Enter" && chosen >= 0) take(event, chosen);
    else if (event.key !== "Shift") close();
  }

  input.addEventListener("keydown", onKey, { signal: open.signal });
  input.addEventListener("blur", close, { signal: open.signal });
  list.addEventListener("close", close);
  field.element.append(list);
  others = await post(`items/${field.line.id}/readings`, { text, word: word.place });
  list.prepend(...others.map((other, place) => make("li", { role: "option", onmousedown: (event) => take(event, place) }, other)));
  hint.replaceChildren(...(others.length ? [keyLabel("ArrowDown"), " ", keyLabel("Enter"), " takes one, or just type"] : ["No other reading; just type"]));
  list.scrollIntoView({ block: "nearest" });
}
