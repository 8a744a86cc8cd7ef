// The other readings of a word, in a list below its line.

import { make } from "./dom.js";
import { keyLabel } from "./keys.js";
import { post } from "./server.js";

export async function offerReadings(field, word) {
  const { text, input } = field;
  field.select(word);
  const others = await post(`items/${field.line.id}/readings`, { text, word: word.place });
  if (field.text !== text || document.activeElement !== input) return;
  field.element.querySelector(".readings")?.dispatchEvent(new Event("close"));
  const open = new AbortController();
  const options = others.map((other, place) => make("li", { role: "option", onmousedown: (event) => take(event, place) }, other));
  const hint = others.length ? [keyLabel("ArrowDown"), " ", keyLabel("Enter"), " takes one, or just type"] : ["No other reading; just type"];
  const list = make("ul", { className: "readings", role: "listbox" }, ...options, make("li", { className: "hint", dir: "ltr" }, ...hint));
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

  function onKey(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && others.length && !event.altKey) {
      event.preventDefault();
      chosen = chosen < 0 && step < 0 ? others.length - 1 : (chosen + step + others.length) % others.length;
      options.forEach((option, place) => option.setAttribute("aria-selected", place === chosen));
    } else if (event.key === "Enter" && chosen >= 0) {
      take(event, chosen);
    } else if (event.key !== "Shift") {
      if (event.key === "Escape") event.preventDefault();
      close();
    }
  }

  input.addEventListener("keydown", onKey, { signal: open.signal });
  input.addEventListener("blur", close, { signal: open.signal });
  list.addEventListener("close", close);
  field.element.append(list);
  list.scrollIntoView({ block: "nearest" });
}
