// The whole text of a page: lines, fields and tables, in reading order.

import { make } from "./dom.js";
import { Field } from "./field.js";
import { button } from "./keys.js";

export class PageText {
  constructor(events) {
    this.events = events;
    this.fields = new Map(); // by the ids of their lines, in reading order
    this.blocks = make("div");
    this.ties = make("div");
    this.element = make("div", { id: "text", className: "text" }, this.blocks, this.ties);
    this.layout = "";
  }

  show(page) {
    const earlier = this.fields;
    this.fields = new Map();
    for (const block of page.blocks) {
      for (const line of block.lines) {
        const field = earlier.get(line.id) ?? new Field(block.is_tick, this.events);
        field.block = block;
        field.show(line, labelOf(block, line, this.fields.size + 1), page.right_to_left);
        this.fields.set(line.id, field);
      }
    }
    const layout = JSON.stringify(page.blocks.map((block) => [block.names, block.lines.map((line) => [line.id, line.row, line.column])]));
    if (layout !== this.layout) this.arrange(page);
    this.layout = layout;
    this.ties.replaceChildren(...page.ties.map((tie) => this.tieOf(tie, page.ties.length)).filter(Boolean));
  }

  arrange(page) {
    this.direction = page.right_to_left ? "rtl" : "ltr";
    const focused = document.activeElement;
    const made = { text: this.linesOf, field: this.fieldOf, table: this.tableOf };
    const nothing = make("p", { className: "empty" }, "No writing was found on this page. Draw its lines, or turn it and find them again.");
    this.blocks.replaceChildren(...(page.blocks.length ? page.blocks.map((block) => made[block.kind].call(this, block)) : [nothing]));
    if (this.element.contains(focused)) focused.focus({ preventScroll: true });
  }

  linesOf(block) {
    return make("div", { className: "lines" }, ...block.lines.map((line) => this.fields.get(line.id).element));
  }

  fieldOf(block) {
    return make("label", { className: "named" }, make("span", {}, block.names[0]), this.fields.get(block.lines[0].id).element);
  }

  tableOf(block) {
    const rows = Map.groupBy(block.lines, (line) => line.row);
    const cellOf = (lines) => make("td", {}, ...lines.map((line) => this.fields.get(line.id).element));
    const body = [...rows.values()].map((lines) => make("tr", {}, ...[...Map.groupBy(lines, (line) => line.column).values()].map(cellOf)));
    const head = make("tr", {}, ...block.names.map((name) => make("th", { title: name }, name)));
    return make("table", { dir: this.direction }, !block.grid?.header_rows && make("thead", {}, head), make("tbody", {}, ...body));
  }

  // Of the many rows of a table, only those that don't fit are named.
  tieOf(tie, count) {
    const names = tie.names.join(" and ");
    if (tie.fits) return count > 5 ? null : make("p", { className: "tie" }, `${names} are tied: only certain pairs are possible.`);
    const take = (values) => tie.lines.forEach((id, place) => this.events.put(this.fields.get(id), values[place]));
    const offers = tie.offered.map((values, place) => button(values.join(", "), `Alt+Shift+Digit${place + 1}`, () => take(values)));
    const texts = tie.lines.map((id) => this.fields.get(id).text).join(", ");
    return make("p", { className: "tie wrong" }, `${names} are tied, and the list has no “${texts}”. ${offers.length ? "Take: " : ""}`, ...offers);
  }

  // The field some steps further in reading order.
  after(field, steps) {
    const fields = [...this.fields.values()];
    return fields[fields.indexOf(field) + steps];
  }

  // The field above or below, which in a table is in the same column.
  inColumn(field, step) {
    const column = [...this.fields.values()].filter((other) => other.block === field.block && other.line.column === field.line.column);
    return column[column.indexOf(field) + step] ?? this.after(field, step);
  }
}

function labelOf(block, line, number) {
  if (block.kind === "text") return `Line ${number}`;
  return line.row ? `Row ${line.row}, ${block.names[line.column]}` : block.names[0];
}
