// Controls and their keys. A key presses the control that shows it, so no action can have one without the other.

import { make } from "./dom.js";

const SIGNS = { ArrowUp: "↑", ArrowDown: "↓", ArrowLeft: "←", ArrowRight: "→", Equal: "+", Minus: "−", Escape: "Esc" };
const REPEATING = /Arrow|Equal|Minus/; // any other key that is held down must not act on what nobody has seen

// A key is named by its place on the keyboard, such as "Alt+KeyS", so that it works with any alphabet.
export function keyLabel(key) {
  const parts = key.split("+").map((part) => SIGNS[part] ?? part.replace(/^(Key|Digit)/, "").replace("Page", "Page "));
  return make("kbd", {}, parts.join(" "));
}

export function button(label, key, action, properties = {}) {
  const element = make("button", { type: "button", onclick: action, "data-key": key, ...properties }, label, " ", keyLabel(key));
  // A click leaves the cursor in the text, where some tools need it.
  element.addEventListener("mousedown", (event) => event.preventDefault());
  return element;
}

export function keyOf(event) {
  const code = event.code === "NumpadEnter" ? "Enter" : event.code;
  const held = [event.ctrlKey || event.metaKey ? "Ctrl" : "", event.altKey ? "Alt" : "", event.shiftKey ? "Shift" : ""];
  return [...held.filter(Boolean), code].join("+");
}

function pressControl(event) {
  if (event.isComposing || event.defaultPrevented) return;
  const key = keyOf(event);
  const hasOwnKeys = event.target.matches("button, a, select, summary, [type=range], [type=file]");
  if (hasOwnKeys && !key.startsWith("Alt")) return;
  const controls = [...document.querySelectorAll(`[data-key="${CSS.escape(key)}"]`)];
  const control = controls.find((element) => element.offsetParent !== null);
  if (!control) return;
  event.preventDefault();
  if (!event.repeat || REPEATING.test(key)) control.click();
}

document.addEventListener("keydown", pressControl);
