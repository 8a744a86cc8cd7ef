// Training on the checked lines.

import { make } from "./dom.js";
import { figuresOf } from "./figures.js";
import { button } from "./keys.js";
import { flush } from "./saving.js";
import { inTurn, post, say } from "./server.js";

const SHOWN_LINES = 3;

export function trainingPanel() {
  const start = button("Train now", "Alt+KeyT", () => inTurn(train), { id: "train" });
  const outcome = make("p", { id: "outcome", role: "status" });
  const busy = make("progress", { "aria-label": "Training" });
  const progress = make("pre", { id: "progress" });
  const element = make("div", { id: "training", className: "panel", hidden: true }, outcome, busy, progress);

  async function train() {
    await flush();
    await post("train");
    say("");
  }

  function show({ training }) {
    const running = training.state === "running";
    element.hidden = training.state === "idle";
    element.dataset.state = training.state;
    start.disabled = running;
    busy.hidden = !running;
    outcome.textContent = running ? "Training. You can go on meanwhile." : training.outcome;
    progress.textContent = running ? training.progress.slice(-SHOWN_LINES).join("\n") : "";
  }

  return { start, element, show };
}

export function trainView() {
  const figures = figuresOf();
  const panel = trainingPanel();
  const explanation = [
    "Training teaches the model your documents, from the lines that you have confirmed. About fifty are enough to begin with, and the Queue offers those that teach most.",
    "It takes some minutes. Afterwards all unchecked lines are read again, and search uses the new readings. Nothing that you typed is changed.",
  ];
  panel.start.classList.add("main");
  const element = make("section", { className: "scrolling narrow" }, figures.element, ...explanation.map((text) => make("p", {}, text)), panel.start, panel.element);
  return { element, onStatus: (status) => [figures, panel].forEach((part) => part.show(status)) };
}
