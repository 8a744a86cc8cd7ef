// A scan that can be zoomed, panned and turned, with shapes over it. One of them may be chosen, moved and resized.

import { boxOf, draw, make, rectangleOf, setAttributes } from "./dom.js";
import { keyOf } from "./keys.js";

const ZOOM_STEP = 1.25;
const DRAG = 4; // pixels on the screen, from which a click is a drag
const HANDLE = 11; // pixels on the screen
const NUDGE = 4; // pixels on the screen, for each key
const NUDGE_PAUSE = 400; // milliseconds after the last key, when the change is made
const MARGIN = 0.2; // of the view's height, that stays free around a shape which is brought into it
const ROOM = 1.15; // times the length of a long line, that the view shows at first
const MAX_FIRST_ZOOM = 4;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
// Each handle moves some sides of a box: left, top, right and bottom.
const HANDLES = [[0, 1], [2, 1], [2, 3], [0, 3], [0], [1], [2], [3]];

export class Scan {
  // `events` has choose(id), move(id, box) and drawn(box).
  constructor(events, signal) {
    this.events = events;
    this.image = draw("image", { preserveAspectRatio: "none" });
    this.shapes = draw("g");
    this.marks = draw("g", { class: "marks" });
    this.extras = draw("g");
    this.handles = draw("g", { class: "handles" });
    this.sheet = draw("g", {}, this.image, this.shapes, this.marks, this.extras, this.handles);
    this.svg = draw("svg", { id: "scan", tabindex: 0, role: "application", "aria-label": "The scan" }, this.sheet);
    this.element = make("div", { className: "scan" }, this.svg);
    this.size = null;
    this.rotation = 0;
    this.view = { scale: 1, x: 0, y: 0 };
    this.chosen = null; // { id, box, movable }
    this.isDrawing = false;
    this.svg.addEventListener("pointerdown", (event) => this.beginDrag(event));
    this.svg.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    this.svg.addEventListener("keydown", (event) => this.key(event));
    addEventListener("resize", () => this.size && this.fit(), { signal });
  }

  // `lines` are the outlines of running text, if the scan has any.
  show(address, size, rotation, lines = []) {
    const axis = rotation % 180 ? 1 : 0;
    const lengths = lines.map(boxOf).map((box) => box[axis + 2] - box[axis]).sort((one, other) => one - other);
    this.lineLength = lengths[Math.floor(0.9 * lengths.length)] ?? 0;
    const isNew = this.image.getAttribute("href") !== address || rotation !== this.rotation;
    this.size = size;
    this.rotation = rotation;
    if (!isNew) return;
    setAttributes(this.image, { href: address, width: size[0], height: size[1] });
    this.fit();
  }

  // Each is { id, outline, status }.
  showShapes(shapes) {
    const outlined = shapes.filter((shape) => shape.outline.length);
    const polygons = outlined.map(({ id, outline, status }) => draw("polygon", { points: outline.join(" "), class: status, "data-id": id }));
    this.shapes.replaceChildren(...polygons);
  }

  showMarks(boxes) {
    this.marks.replaceChildren(...boxes.map((box) => draw("rect", rectangleOf(box))));
  }

  choose(id, outline, movable) {
    this.chosen = outline?.length ? { id, box: boxOf(outline), movable } : null;
    for (const shape of this.shapes.children) shape.classList.toggle("chosen", shape.dataset.id === id);
    this.showHandles();
  }

  setDrawing(isDrawing) {
    this.isDrawing = isDrawing;
    this.svg.classList.toggle("drawing", isDrawing);
  }

  showHandles(box = this.chosen?.movable && this.chosen.box) {
    if (!box) return this.handles.replaceChildren();
    const side = HANDLE / this.view.scale;
    const handles = HANDLES.map((sides) => {
      const [x, y] = [0, 1].map((axis) => box[sides.find((one) => one % 2 === axis)] ?? (box[axis] + box[axis + 2]) / 2);
      return draw("rect", { x: x - side / 2, y: y - side / 2, width: side, height: side, class: "handle", "data-sides": sides.join() });
    });
    return this.handles.replaceChildren(draw("rect", { ...rectangleOf(box), class: "frame", "data-sides": "0,1,2,3" }), ...handles);
  }

  // The matrix from the scan to the view.
  get matrix() {
    const { scale, x, y } = this.view;
    return new DOMMatrix().translate(x, y).scale(scale).rotate(-this.rotation);
  }

  onScreen([left, top, right, bottom]) {
    const corners = [new DOMPoint(left, top), new DOMPoint(right, bottom)].map((corner) => corner.matrixTransform(this.matrix));
    return boxOf(corners.map(({ x, y }) => [x, y]));
  }

  pointOf(event) {
    const { left, top } = this.svg.getBoundingClientRect();
    const { x, y } = new DOMPoint(event.clientX - left, event.clientY - top).matrixTransform(this.matrix.inverse());
    return [x, y];
  }

  pan(right, down) {
    this.view.x += right;
    this.view.y += down;
    this.sheet.setAttribute("transform", this.matrix.toString());
  }

  // Fill the view's width with a long line, or with `whole`, show all of the scan.
  fit(whole = false) {
    const { width, height } = this.svg.getBoundingClientRect();
    const [across, down] = this.rotation % 180 ? [...this.size].reverse() : this.size;
    const wanted = whole ? across : Math.max(Math.min(this.lineLength * ROOM || across, across), across / MAX_FIRST_ZOOM);
    this.view = { scale: Math.min(width / wanted, whole ? height / down : Infinity), x: 0, y: 0 };
    const [left, top, right] = this.onScreen([0, 0, ...this.size]);
    this.pan((width - left - right) / 2, -top);
    this.showHandles();
    if (!whole) this.reveal();
  }

  // Zoom around a point of the view. By default that is the chosen shape's middle.
  zoom(steps, around) {
    const { width, height } = this.svg.getBoundingClientRect();
    const [left, top, right, bottom] = this.chosen ? this.onScreen(this.chosen.box) : [0, 0, width, height];
    const [x, y] = around ?? [(left + right) / 2, (top + bottom) / 2];
    const factor = Math.min(Math.max(ZOOM_STEP ** steps, 0.02 / this.view.scale), 20 / this.view.scale);
    this.view.scale *= factor;
    this.pan((this.view.x - x) * (factor - 1), (this.view.y - y) * (factor - 1));
    this.showHandles();
  }

  // Pan no further than it takes to see a box, or else the chosen shape.
  reveal(box = this.chosen?.box) {
    if (!box) return;
    const { width, height } = this.svg.getBoundingClientRect();
    const [left, top, right, bottom] = this.onScreen(box);
    const [sheetLeft, sheetTop, sheetRight, sheetBottom] = this.onScreen([0, 0, ...this.size]);
    const beside = Math.max(Math.min((width - right + left) / 2, 0.06 * width), 0);
    const across = shiftInto(Math.max(left - beside, sheetLeft), Math.min(right + beside, sheetRight), width);
    const down = shiftInto(Math.max(top - MARGIN * height, sheetTop), Math.min(bottom + MARGIN * height, sheetBottom), height);
    this.pan(across, down);
  }

  wheel(event) {
    event.preventDefault();
    const { left, top } = this.svg.getBoundingClientRect();
    if (event.ctrlKey || event.metaKey) this.zoom(-Math.sign(event.deltaY) / 2, [event.clientX - left, event.clientY - top]);
    else this.pan(-event.deltaX, -event.deltaY);
  }

  // The arrows move the chosen shape, and with Shift they resize it. With Ctrl, or with none that can move, they pan.
  key(event) {
    const arrow = ARROWS[event.code];
    if (!arrow || keyOf(event).includes("Alt")) return;
    event.preventDefault();
    if (event.ctrlKey || !this.chosen?.movable) {
      this.pan(-15 * NUDGE * arrow[0], -15 * NUDGE * arrow[1]);
      return;
    }
    const { id, box } = this.chosen;
    const [left, top, right, bottom] = this.onScreen(box);
    const [x, y] = arrow.map((step) => NUDGE * step);
    const corners = [event.shiftKey ? [left, top] : [left + x, top + y], [right + x, bottom + y]];
    const onScan = corners.map((corner) => new DOMPoint(...corner).matrixTransform(this.matrix.inverse()));
    const moved = boxOf(onScan.map((point) => [point.x, point.y]));
    this.chosen.box = moved;
    this.showHandles();
    clearTimeout(this.nudging);
    this.nudging = setTimeout(() => this.events.move(id, moved), NUDGE_PAUSE);
  }

  beginDrag(down) {
    if (down.button !== 0 || down.defaultPrevented) return;
    down.preventDefault();
    const start = this.pointOf(down);
    const sides = this.isDrawing ? null : down.target.dataset.sides?.split(",").map(Number);
    const { chosen } = this;
    let box = null;
    const follow = (event, before) => {
      const point = this.pointOf(event);
      if (this.isDrawing) box = boxOf([start, point]);
      else if (sides) box = chosen.box.map((side, place) => side + (sides.includes(place) ? point[place % 2] - start[place % 2] : 0));
      else this.pan(event.clientX - before.clientX, event.clientY - before.clientY);
      if (box) this.showHandles(box);
    };
    const end = (hasMoved) => {
      this.showHandles();
      if (!hasMoved) this.events.choose(this.idAt(down));
      else if (this.isDrawing) this.events.drawn(box);
      else if (sides) this.events.move(chosen.id, box);
    };
    dragging(this.svg, down, follow, end);
  }

  idAt(event) {
    const shape = document.elementsFromPoint(event.clientX, event.clientY).find((element) => element.dataset.id);
    return shape?.dataset.id;
  }
}

// Follow a pointer until it is let go. `follow` gets each event with the one before, and `end` whether it has moved.
export function dragging(element, down, follow, end) {
  const drag = new AbortController();
  let before = null;
  element.setPointerCapture(down.pointerId);
  const move = (event) => {
    if (!before && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < DRAG) return;
    follow(event, before ?? down);
    before = event;
  };
  const stop = (event) => {
    drag.abort();
    if (event.type === "pointerup") end(before !== null);
  };
  element.addEventListener("pointermove", move, { signal: drag.signal });
  for (const type of ["pointerup", "pointercancel"]) element.addEventListener(type, stop, { signal: drag.signal });
}

// How far to shift a stretch so that it lies between 0 and a `length`. One that is too long shows its start.
function shiftInto(start, stop, length) {
  if (start <= 0 && stop >= length) return 0;
  if (start < 0 || stop - start > length) return -start;
  return Math.min(length - stop, 0);
}
