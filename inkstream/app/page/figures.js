// How far the checking has got, and how well the model reads.

import { make, percent } from "./dom.js";
import { get } from "./server.js";

export function figuresOf() {
  const figure = (id, caption) => make("div", {}, make("dt", { id: `${id}-caption` }, caption), make("dd", { id }, "…"));
  const figures = { labelled: figure("labelled", "checked"), open: figure("open", "to do"), rate: figure("rate", "error rate"), model: figure("model", "model") };
  let measuredAt = "";

  async function showRate() {
    const { rate, interval, drawn, needed, by_letters: byLetters } = await get("error-rate");
    const [caption, value] = figures.rate.children;
    if (rate === null) {
      value.textContent = "–";
      caption.textContent = `Error rate: shown once the queue has given you ${needed} lines to measure on (${drawn} so far)`;
    } else {
      value.textContent = `${percent(rate, 1)} (${percent(interval[0], 1)} to ${percent(interval[1], 1)})`;
      caption.textContent = `wrong ${byLetters ? "letters" : "readings"} in ${drawn} random lines that the model has never seen, with the 95% interval`;
    }
  }

  function show(status) {
    figures.labelled.lastChild.textContent = status.labelled.toLocaleString();
    figures.open.lastChild.textContent = status.open.toLocaleString();
    figures.model.lastChild.textContent = status.model;
    const now = [status.labelled, status.model, status.unread, Math.floor(Date.now() / 5000)].join();
    if (now !== measuredAt) showRate().catch(() => null);
    measuredAt = now;
  }

  return { element: make("dl", {}, ...Object.values(figures)), show };
}
