// The controls that change a page's lines, and those for its scan.

import { make } from "./dom.js";
import { GridTools } from "./grid.js";
import { button } from "./keys.js";
import { say } from "./server.js";

export function zoomControls(scan) {
  return [
    button("Zoom in", "Alt+Equal", () => scan.zoom(1)),
    button("Out", "Alt+Minus", () => scan.zoom(-1), { "aria-label": "Zoom out" }),
    button("Whole", "Alt+Digit0", () => scan.fit(true), { "aria-label": "Show the whole scan" }),
  ];
}

/** The button that begins and ends the drawing of a box, and the function that does so. */
export function drawingControl(scan, label, hint) {
  const drawing = button(label, "Alt+KeyL", () => setDrawing(!scan.isDrawing), { "aria-pressed": false });
  function setDrawing(isDrawing) {
    scan.setDrawing(isDrawing);
    drawing.setAttribute("aria-pressed", isDrawing);
    say(isDrawing ? hint : "");
  }
  return { drawing, setDrawing };
}

export function toolsOf(view) {
  const { scan } = view;
  const grid = new GridTools(view);
  const undo = button("Undo", "Alt+KeyZ", () => view.undo(false));
  const redo = button("Redo", "Alt+KeyY", () => view.undo(true));
  const hint = "drag a box around the line, or press Enter to add one below the present line";
  const { drawing, setDrawing } = drawingControl(scan, "Draw a line", hint);
  const findAgain = button("Find lines again", "Alt+KeyH", () => view.use({ tool: "find" }));
  const onLine = [
    button("Move or resize", "Escape", moveByKeys),
    button("Split at the cursor", "Alt+KeyK", split),
    button("Merge with next", "Alt+KeyM", () => view.useOnLine({ tool: "merge" })),
    button("Remove", "Alt+KeyR", () => view.useOnLine({ tool: "remove" })),
    button("Earlier", "Alt+ArrowUp", () => view.useOnLine({ tool: "shift", by: -1 }), { title: "in the reading order" }),
    button("Later", "Alt+ArrowDown", () => view.useOnLine({ tool: "shift", by: 1 }), { title: "in the reading order" }),
  ];
  const forLines = make("div", { className: "bar" }, drawing, ...onLine, findAgain);

  function drawn(box) {
    setDrawing(false);
    view.use({ tool: "draw", box });
  }

  function drawBelow(box) {
    const [width, height] = view.page.size;
    const [left, top, right, bottom] = box || [0.1 * width, 0, 0.9 * width, 0.04 * height];
    const [across, down] = [[0, bottom - top], [left - right, 0], [0, top - bottom], [right - left, 0]][view.page.rotation / 90];
    drawn([left + across, top + down, right + across, bottom + down]);
  }

  function moveByKeys() {
    if (scan.isDrawing) return setDrawing(false);
    if (document.activeElement === scan.svg) {
      say("");
      return view.go(view.present);
    }
    scan.svg.focus();
    return say("drag the line or its handles. The arrow keys move it, and with Shift they resize it. Esc goes back to the text");
  }

  function split() {
    const { input } = view.present ?? {};
    view.useOnLine({ tool: "split", before: input?.value.slice(0, input.selectionStart) });
  }

  function show(page, present) {
    undo.disabled = !page.can_undo;
    redo.disabled = !page.can_redo;
    forLines.hidden = page.is_form;
    for (const control of onLine) control.disabled = !present;
    for (const control of onLine.filter((one) => !/Escape|KeyR/.test(one.dataset.key))) control.hidden = Boolean(present?.block.grid);
    grid.show(page, present);
  }

  const turn = button("Turn", "Alt+KeyW", () => view.use({ tool: "rotate" }), { title: "a quarter turn clockwise" });
  return { forScan: [...zoomControls(scan), turn, undo, redo], forLines, grid, show, drawn, drawBelow };
}
