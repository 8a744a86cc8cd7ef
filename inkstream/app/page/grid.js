// The grid of a table over its scan. Its edges and its borders can be moved, added and removed.

import { draw, make } from "./dom.js";
import { button } from "./keys.js";
import { dragging } from "./scan.js";
import { say } from "./server.js";

const STEP = 0.003; // of the scan's longer side, by which a key moves an edge or a border

const shifted = (course, [right, down]) => course.map(([x, y]) => [x + right, y + down]);
const middleOf = (points) => [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);

export class GridTools {
  constructor(view) {
    this.view = view;
    const move = (kind, by) => () => this.change((grid, places) => {
      grid[kind][places[kind]] = shifted(grid[kind][places[kind]], this.direction(kind, by * STEP * Math.max(...view.page.size)));
    });
    this.element = make(
      "div",
      { className: "bar", hidden: true },
      button("Left edge", "Alt+Shift+ArrowLeft", move("edges", -1), { title: "Move this column's left edge to the left" }),
      button("", "Alt+Shift+ArrowRight", move("edges", 1), { "aria-label": "Move this column's left edge to the right" }),
      button("Row's top", "Alt+Shift+ArrowUp", move("borders", -1), { title: "Move the top of this row up" }),
      button("", "Alt+Shift+ArrowDown", move("borders", 1), { "aria-label": "Move the top of this row down" }),
      button("Start a row here", "Alt+Shift+KeyK", () => this.split("borders")),
      button("Join with row above", "Alt+Shift+KeyM", () => this.join("borders")),
      button("Split column", "Alt+Shift+KeyC", () => this.split("edges")),
      button("Join with column on the left", "Alt+Shift+KeyJ", () => this.join("edges")),
      button("Header on or off", "Alt+Shift+KeyH", () => this.change((grid) => Object.assign(grid, { header_rows: 1 - grid.header_rows }))),
    );
  }

  // On the scan, a step to the right for edges, or down for borders.
  direction(kind, length) {
    const angle = (this.view.page.rotation + (kind === "borders" ? 90 : 0)) * Math.PI / 180;
    return [length * Math.cos(angle), length * Math.sin(angle)];
  }

  show(page, present) {
    this.element.hidden = !present?.block.grid;
    const courses = page.blocks.filter((block) => block.grid).flatMap((block) => (
      ["edges", "borders"].flatMap((kind) => block.grid[kind].map((course, place) => this.courseOf(block, kind, place)))
    ));
    this.view.scan.extras.replaceChildren(...courses);
  }

  courseOf(block, kind, place) {
    const { scan } = this.view;
    const points = block.grid[kind][place].join(" ");
    const element = draw("g", { "data-course": `${kind} ${place}` }, draw("polyline", { points, class: "edge" }), draw("polyline", { points, class: "grip" }));
    element.addEventListener("pointerdown", (down) => {
      if (scan.isDrawing || down.button !== 0) return;
      down.preventDefault();
      const start = scan.pointOf(down);
      const unit = this.direction(kind, 1);
      let by = [0, 0];
      const follow = (event) => {
        const [x, y] = scan.pointOf(event);
        by = this.direction(kind, (x - start[0]) * unit[0] + (y - start[1]) * unit[1]);
        element.setAttribute("transform", `translate(${by})`);
      };
      dragging(scan.svg, down, follow, (hasMoved) => {
        if (!hasMoved) return scan.events.choose(scan.idAt(down));
        const grid = structuredClone(block.grid);
        grid[kind][place] = shifted(grid[kind][place], by);
        return this.view.use({ tool: "grid", line: block.lines[0].id, ...grid });
      });
    });
    return element;
  }

  // `edit` gets a copy of the grid, and the places of the present cell's left edge and top border. It may return false.
  change(edit) {
    this.view.change(() => {
      const { block, line } = this.view.present;
      const grid = structuredClone(block.grid);
      const column = this.view.page.right_to_left ? block.names.length - 1 - line.column : line.column;
      if (edit(grid, { edges: column, borders: line.row - 1 }) === false) return this.view.page;
      return this.view.edit({ tool: "grid", line: line.id, ...grid });
    }, 0);
  }

  join(kind) {
    const { line } = this.view.present;
    if (kind === "borders" && line.row === 1) return say("this is the first row");
    return this.change((grid, places) => places[kind] > 0 && grid[kind].splice(places[kind], 1));
  }

  // A new border runs through the top of the present line, and a new edge down the middle of its column.
  split(kind) {
    const { outline } = this.view.present.line;
    this.change((grid, places) => {
      const unit = this.direction(kind, 1);
      const along = (point) => point[0] * unit[0] + point[1] * unit[1];
      const [before, after] = grid[kind].slice(places[kind]);
      const distance = (along(middleOf(after)) - along(middleOf(before))) / 2;
      const top = outline.length && (Math.min(...outline.map(along)) + along(middleOf(outline))) / 2;
      const across = (point) => Math.abs((point[0] - outline[0][0]) * unit[1] - (point[1] - outline[0][1]) * unit[0]);
      const nearest = outline.length && before.reduce((best, point) => (across(point) < across(best) ? point : best));
      const by = kind === "borders" && outline.length ? top - along(nearest) : distance;
      grid[kind].splice(places[kind] + 1, 0, shifted(before, this.direction(kind, by)));
    });
  }
}
