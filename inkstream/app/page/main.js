// The frame around the views: which one is shown, and the server's status, which each of them is told.

import { byId, counted } from "./dom.js";
import { exportView } from "./export.js";
import { button } from "./keys.js";
import { pageView } from "./page.js";
import { pagesView } from "./pages.js";
import { queueView } from "./queue.js";
import { resumeSaving } from "./saving.js";
import { searchView } from "./search.js";
import { get, say } from "./server.js";
import { trainView } from "./train.js";

const POLL = 700; // milliseconds

// Each takes what is known of the collection, the parts of the address, and a signal that it is left.
// It gives { element, focus, onStatus, watched }, of which only the element is needed.
const VIEWS = { pages: pagesView, page: pageView, search: searchView, queue: queueView, export: exportView, train: trainView };

const about = await get("about");
const lastAddress = {}; // of each view, to which its button leads back
let view = null;
let leaving = new AbortController();

function showButtons() {
  const buttons = [
    ["pages", about.has_template ? "Forms" : "Pages", "Alt+KeyP"],
    ["search", "Search", "Alt+KeyS"],
    ["queue", "Queue", "Alt+KeyQ"],
    ["export", "Export", "Alt+KeyV"],
    ["train", "Train", "Alt+KeyG"],
  ];
  for (const [name, label, key] of buttons.filter(([name]) => about.has_pages || ["queue", "train"].includes(name))) {
    const go = () => location.assign(lastAddress[name] ?? `#${name}`);
    byId("views").append(button(label, key, go, { "data-view": name }));
  }
}

function showView(event) {
  if (event) {
    const earlier = new URL(event.oldURL).hash;
    lastAddress[earlier.slice(1).split("/")[0]] = earlier;
  }
  const [wanted, ...parts] = location.hash.slice(1).split("/").map(decodeURIComponent);
  const isKnown = Object.hasOwn(VIEWS, wanted) && (about.has_pages || wanted === "train");
  const first = about.has_pages ? "pages" : "queue";
  const name = isKnown ? wanted : first;
  leaving.abort();
  leaving = new AbortController();
  say("");
  view = VIEWS[name](about, parts, leaving.signal);
  // Pictures that are still on their way would keep the server from the new view.
  for (const picture of byId("view").querySelectorAll("img")) if (!picture.complete) picture.removeAttribute("src");
  byId("view").replaceChildren(view.element);
  byId("view").dataset.view = name;
  for (const control of byId("views").children) {
    control.setAttribute("aria-current", control.dataset.view === (name === "page" ? "pages" : name));
  }
  view.focus?.();
  refresh();
}

async function refresh() {
  const asking = view;
  const status = await get("status", { page: view.watched ?? "" }).catch(() => null);
  if (!status || asking !== view) return; // the next change says so, and the next poll tries again
  const activities = [
    status.unread ? `Reading: ${counted(status.unread, about.has_pages ? "page" : "sample")} to go` : "",
    status.training.state === "running" ? "Training" : "",
  ];
  byId("activity").textContent = activities.filter(Boolean).join(" · ");
  view.onStatus?.(status);
}

async function poll() {
  await refresh();
  setTimeout(poll, POLL);
}

document.title = `${about.name} · inkstream`;
byId("collection").textContent = about.name;
showButtons();
await resumeSaving();
addEventListener("hashchange", showView);
// A file that misses the list of pages must not replace the application.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
showView();
setTimeout(poll, POLL);
