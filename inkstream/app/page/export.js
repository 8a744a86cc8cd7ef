// Saving the collection as files.

import { counted, make } from "./dom.js";
import { button, keyLabel } from "./keys.js";
import { flush } from "./saving.js";
import { inTurn, post, say } from "./server.js";

const TABLES = [
  ["xlsx", "Excel workbook", "only for forms and tables, with a row for each entry"],
  ["csv", "CSV table", "the same, as plain text"],
  ["parquet", "Parquet table", "the same, for programs"],
];
const DOCUMENTS = [
  ["docx", "Word", "doubtful words are highlighted"],
  ["pdf", "PDF", "the scans, with text that can be searched and copied"],
  ["txt", "Plain text", "a line for each line"],
  ["alto", "ALTO", "for eScriptorium and other editors; it can be collected again"],
  ["page", "PAGE", "for Transkribus and other editors; it can be collected again"],
  ["tei", "TEI", "for scholarly editions"],
  ["hocr", "hOCR", "for tools that work with OCR results"],
];

export function exportView(about) {
  const formats = about.has_template ? [...TABLES, ...DOCUMENTS] : [...DOCUMENTS, ...TABLES];
  const choices = formats.map(([value, name, use], place) => (
    make("label", {}, make("input", { type: "radio", name: "format", value, checked: place === 0 }), make("strong", {}, name), `: ${use}`)
  ));
  const start = button("Export", "Enter", () => inTurn(run), { className: "main" });
  const progress = make("progress", { hidden: true, "aria-label": "Exporting" });
  const outcome = make("p", { id: "exported", role: "status" });
  const download = make("a", { id: "download", className: "button", href: "api/download", download: "", hidden: true, "data-key": "Alt+KeyB" });
  const notes = make("ul", { className: "notes" });
  const form = make("fieldset", {}, make("legend", {}, "Save all pages, with everything that you typed, as"), ...choices);
  const element = make("section", { className: "scrolling narrow" }, form, make("div", { className: "bar" }, start, download, progress), outcome, notes);

  async function run() {
    await flush();
    await post("export", { format: form.querySelector(":checked").value });
    say("");
    onStatus({ exporting: { state: "running", done: 0, total: 0 } });
  }

  function onStatus({ exporting }) {
    start.disabled = exporting.state === "running";
    Object.assign(progress, { hidden: !start.disabled, max: exporting.total || 1, value: exporting.done ?? 0 });
    outcome.textContent = exporting.state === "done" ? `${counted(exporting.files, "file")} saved in ${exporting.folder}` : "";
    download.hidden = !exporting.download;
    if (!download.textContent.includes(exporting.download)) download.replaceChildren(`Download ${exporting.download} `, keyLabel("Alt+KeyB"));
    notes.replaceChildren(...(exporting.notes ?? []).map((note) => make("li", {}, note)));
  }

  return { element, onStatus, focus: () => form.querySelector(":checked").focus() };
}
