// A template over its blank form: moving, naming, adding and removing its fields, and trying it on a sheet.

import { byId, make, percent } from "./dom.js";
import { button } from "./keys.js";
import { Scan } from "./scan.js";
import { get, inTurn, post, say, send } from "./server.js";
import { drawingControl, zoomControls } from "./tools.js";

const KINDS = { text: "Text", number: "Number", tick: "Tick box", choice: "One box of a choice", column: "Column of a table" };
const DELAY = 400; // milliseconds from a key to its saving

const template = await get("template");
const earlier = []; // the shapes before each change, as JSON
let { shapes } = template;
let saved = JSON.stringify(shapes);
let present = 0; // the place of the chosen shape
let page = 1;
let timer = null;
let readings = [];

const scan = new Scan({
  choose: (id) => id !== undefined && list.children[id].querySelector("input").focus(),
  move: (id, box) => change(() => Object.assign(shapes[id], { box: withinPage(box) })),
  drawn: add,
});
const list = make("div", { id: "text", className: "text" });
const chooser = make("input", { type: "file", hidden: true, onchange: () => inTurn(tryOn) });
const { drawing, setDrawing } = drawingControl(scan, "Draw a field", "drag a box around the field");
const paging = [button("Previous page", "PageUp", () => turnTo(page - 1)), button("Next page", "PageDown", () => turnTo(page + 1))];

const cornersOf = ([left, top, right, bottom]) => [[left, top], [right, top], [right, bottom], [left, bottom]];

function withinPage(box) {
  return box.map((side, place) => Math.round(Math.min(Math.max(side, 0), template.sizes[page - 1][place % 2])));
}

function add(box) {
  setDrawing(false);
  let number = shapes.length + 1;
  while (shapes.some((shape) => shape.name === `field_${number}`)) number += 1;
  change(() => {
    present = shapes.push({ name: `field_${number}`, kind: "text", text: "", box: withinPage(box), page }) - 1;
  });
  list.children[present].querySelector("input").select();
}

function addBelow() {
  const [left, top, right, bottom] = shapes[present].box;
  add([left, bottom + 4, right, 2 * bottom - top + 4]);
}

function remove() {
  if (shapes.length === 1) return say("a template needs one field at least");
  change(() => shapes.splice(present, 1));
  return list.children[present].querySelector("input").focus();
}

function change(edit, showsAgain = true) {
  earlier.push(JSON.stringify(shapes));
  edit();
  if (showsAgain) show();
  saveSoon();
}

function undo() {
  if (!earlier.length) return;
  shapes = JSON.parse(earlier.pop());
  show();
  saveSoon();
}

function saveSoon() {
  byId("saved").textContent = "Not saved yet";
  clearTimeout(timer);
  timer = setTimeout(() => inTurn(save), DELAY);
}

async function save() {
  const sent = JSON.stringify(shapes);
  if (sent !== saved) {
    const names = shapes.map((shape) => [shape, shape.name.trim()]);
    ({ version: template.version } = await post("template", { seen: template.version, shapes }));
    const renamed = new Map(names.map(([shape, name]) => [shape.was, name]));
    for (const [place, state] of earlier.entries()) {
      earlier[place] = JSON.stringify(JSON.parse(state).map((shape) => ({ ...shape, was: renamed.get(shape.was) ?? shape.was })));
    }
    const isLatest = sent === JSON.stringify(shapes);
    for (const [shape, name] of names) shape.was = name;
    saved = isLatest ? JSON.stringify(shapes) : "";
  }
  byId("saved").textContent = saved ? "Saved" : "Not saved yet";
  say("");
}

async function tryOn() {
  await save();
  const [file] = chooser.files;
  readings = await send(`scans?${new URLSearchParams({ name: file.name })}`, { method: "POST", body: file }).finally(() => {
    chooser.value = "";
  });
  show();
}

function turnTo(number) {
  const first = shapes.findIndex((shape) => shape.page === number);
  if (!template.sizes[number - 1]) return;
  page = number;
  showScan();
  list.children[first]?.querySelector("input").focus();
}

function showScan() {
  scan.show(`api/references/${page}`, template.sizes[page - 1], 0);
  scan.showShapes(shapes.map((shape, id) => ({ id, outline: shape.page === page ? cornersOf(shape.box) : [], status: "checked" })));
  scan.choose(String(present), shapes[present].page === page ? cornersOf(shapes[present].box) : [], true);
  for (const [place, row] of [...list.children].entries()) row.classList.toggle("present", place === present);
}

function rowOf(shape, place) {
  const typed = (key) => (event) => change(() => Object.assign(shape, { [key]: event.target.value }), false);
  const name = make("input", { value: shape.name, dir: "auto", "aria-label": "Name", oninput: typed("name") });
  const text = make("input", { value: shape.text, dir: "auto", placeholder: "its text", "aria-label": "The text that this box stands for", oninput: typed("text") });
  const kind = make("select", { "aria-label": "Kind" }, ...Object.entries(KINDS).map(([value, label]) => make("option", { value }, label)));
  kind.value = shape.kind;
  text.hidden = shape.kind !== "choice";
  kind.addEventListener("change", (event) => {
    typed("kind")(event);
    text.hidden = shape.kind !== "choice";
  });
  const cells = readings.map((record) => record[shape.was]).filter(Boolean).slice(0, 3);
  const read = cells.map((cell) => `“${cell.text ?? "?"}” ${percent(cell.confidence)}`).join(", ");
  const row = make("div", { className: "field row" }, name, kind, text, make("output", {}, read));
  row.addEventListener("focusin", () => {
    present = place;
    page = shape.page;
    showScan();
    scan.reveal();
  });
  return row;
}

function show() {
  present = Math.min(present, shapes.length - 1);
  list.replaceChildren(...shapes.map(rowOf));
  showScan();
}

function moveByKeys() {
  if (scan.isDrawing) setDrawing(false);
  else if (document.activeElement === scan.svg) list.children[present].querySelector("input").focus();
  else scan.svg.focus();
}

const controls = [
  drawing,
  button("Add one below", "Alt+Shift+KeyL", addBelow),
  button("Move or resize", "Escape", moveByKeys, { title: "Drag it, or use the arrow keys; with Shift they resize" }),
  button("Remove", "Alt+KeyR", remove),
  button("Undo", "Alt+KeyZ", undo),
  button("Try it on a sheet", "Alt+KeyT", () => chooser.click(), { className: "main" }),
];
const top = make("div", { className: "bar" }, ...controls, ...zoomControls(scan), ...(template.sizes.length > 1 ? paging : []), chooser);
byId("view").append(make("section", { className: "page" }, top, make("div", { className: "side" }, scan.element), make("div", { className: "side" }, list)));
byId("collection").textContent = template.name;
addEventListener("beforeunload", (event) => saved !== JSON.stringify(shapes) && event.preventDefault());
show();
list.querySelector("input").focus();
