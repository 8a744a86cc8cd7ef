// The review's page. Labels only ever reach it as text, never as markup.

const POLL_MILLISECONDS = 1000;
const LARGEST_PICTURE = 6000; // pixels, as the server has it
const SVG = "http://www.w3.org/2000/svg";
const tab = crypto.randomUUID();
const element = (id) => document.getElementById(id);
const input = element("text");

let present = null; // the item that is shown
let upcoming = null; // a promise of the next one, which is fetched ahead
let busy = false; // a decision is on its way to the disk
let typed = []; // a text of the user's own, which the arrow keys come back to
let reader = null; // the model that reads now
const earlier = []; // the ids of the items that were shown before

async function ask(path, body) {
  const sending = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) };
  let response;
  try {
    response = await fetch(`/api/${path}`, sending);
  } catch {
    throw new Error("the server does not answer. All that you confirmed is saved; start it again, and go on here");
  }
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

function say(message) {
  element("message").hidden = !message;
  element("message").textContent = message ? `${message[0].toUpperCase()}${message.slice(1)}.` : "";
}

// One thing at a time, and any failure is shown while the page stays where it is.
async function act(action) {
  if (busy) return;
  busy = true;
  document.body.setAttribute("aria-busy", "true");
  try {
    await action();
  } catch (error) {
    say(error.message);
  } finally {
    busy = false;
    document.body.removeAttribute("aria-busy");
  }
}

function make(name, text, parent) {
  const made = document.createElement(name);
  made.textContent = text;
  parent.append(made);
  return made;
}

function draw(name, attributes, parent) {
  const drawn = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) drawn.setAttribute(key, value);
  parent.append(drawn);
  return drawn;
}

const hasWriting = (item) => !item.page || item.outline.length > 0;
const pictureOf = (item) => `/api/items/${item.id}/picture`;
const pageOf = (item) => `/api/items/${item.neighbours[0]?.id ?? item.id}/page`;

function show(item) {
  present = item;
  typed = [];
  element("work").hidden = !item;
  element("nothing").hidden = Boolean(item);
  element("work").dataset.item = item?.id ?? "";
  if (!item) return;
  const { reading } = item;
  const sureness = reading.confidence === null ? null : `${Math.round(100 * reading.confidence)}% sure`;
  const label = item.label === null ? null : `labelled “${item.label}”`;
  const decided = { labelled: "confirmed", illegible: "marked as not legible", deleted: "deleted" }[item.status];
  element("name").textContent = [item.name, label, sureness, reading.error, decided].filter(Boolean).join(" · ");
  element("writing").hidden = !hasWriting(item);
  element("marks").replaceChildren();
  if (hasWriting(item)) element("picture").src = pictureOf(item);
  for (const id of ["text", "words", "candidates"]) element(id).dir = item.right_to_left ? "rtl" : "auto";
  input.value = item.text ?? reading.text;
  element("accept").disabled = !hasWriting(item);
  element("delete").hidden = !item.is_line;
  element("back").disabled = earlier.length === 0;
  showWords(reading);
  showCandidates(reading);
  showPage(item);
  input.focus();
  // A word is mostly typed anew, and a line is mended.
  if (!input.value.includes(" ")) input.select();
}

function showWords(reading) {
  const words = element("words");
  words.replaceChildren();
  if (!reading.words.some((word) => word.doubtful)) return;
  for (const word of reading.words) {
    const shown = make(word.doubtful ? "mark" : "span", word.text, words);
    shown.addEventListener("click", () => selectWord(word.text));
    words.append(" ");
  }
}

function selectWord(word) {
  const start = ` ${input.value} `.indexOf(` ${word} `);
  input.focus();
  if (start >= 0) input.setSelectionRange(start, start + word.length);
}

function markDoubtfulWords() {
  const picture = element("picture");
  const marks = element("marks");
  marks.replaceChildren();
  const isShrunk = Math.max(picture.naturalWidth, picture.naturalHeight) >= LARGEST_PICTURE;
  if (!present || present.turned || isShrunk) return;
  marks.setAttribute("viewBox", `0 0 ${picture.naturalWidth} ${picture.naturalHeight}`);
  for (const word of present.reading.words.filter((word) => word.doubtful && word.box)) {
    const [left, top, right, bottom] = word.box;
    draw("rect", { x: left, y: top, width: right - left, height: bottom - top, rx: 3 }, marks);
  }
}

function showCandidates(reading) {
  const list = element("candidates");
  list.replaceChildren();
  const several = reading.candidates.length > 1;
  element("others").hidden = !several;
  for (const text of several ? reading.candidates : []) {
    make("li", text, list).addEventListener("click", () => choose(text));
  }
  highlightChosen();
}

function highlightChosen() {
  for (const row of element("candidates").children) row.classList.toggle("chosen", row.textContent === input.value);
}

function choose(text) {
  input.value = text;
  input.focus();
  highlightChosen();
}

function stepCandidates(step) {
  const { candidates } = present.reading;
  if (!candidates.includes(input.value)) typed = [input.value];
  const texts = [...candidates, ...typed];
  choose(texts.at((Math.max(texts.indexOf(input.value), 0) + step) % texts.length));
}

function showPage(item) {
  const page = element("page");
  element("context").hidden = !item.page;
  if (!item.page) return;
  const [width, height] = item.size;
  page.replaceChildren();
  page.setAttribute("viewBox", `0 0 ${width} ${height}`);
  page.classList.toggle("drawable", item.is_line);
  element("drawing-hint").hidden = !item.is_line;
  draw("image", { href: pageOf(item), width, height }, page);
  for (const other of item.neighbours) {
    const kind = other.id === item.id ? "present" : other.status;
    draw("polygon", { points: other.outline.join(" "), class: kind, "data-item": other.id }, page);
  }
}

async function fetchNext() {
  const holding = present ? [present.id] : [];
  const item = await ask("next", { tab, holding });
  if (item && hasWriting(item)) new Image().src = pictureOf(item);
  if (item?.page) new Image().src = pageOf(item);
  return item;
}

function fetchAhead() {
  upcoming = present ? fetchNext().catch(() => null) : null;
}

async function moveOn() {
  let item = await upcoming;
  if (!item || item.id === present?.id || (reader && item.reader !== reader)) item = await fetchNext();
  if (present) earlier.push(present.id);
  show(item);
  fetchAhead();
}

async function goTo(item) {
  earlier.push(present.id);
  show(item);
  fetchAhead();
}

function decide(status) {
  return act(async () => {
    if (!present || (status === "deleted" && !present.is_line)) return;
    try {
      await ask(`items/${present.id}`, { version: present.version, status, text: input.value });
    } catch (error) {
      if (error.status !== 409) throw error;
      const lost = input.value;
      show(await ask(`items/${present.id}`));
      throw new Error(`${error.message}. It is shown as saved; you had “${lost}”`);
    }
    say("");
    await moveOn();
    refresh();
  });
}

function goBack() {
  return act(async () => {
    if (!earlier.length) return;
    const item = await ask(`items/${earlier.at(-1)}`);
    earlier.pop();
    upcoming = Promise.resolve(present);
    say("");
    show(item);
  });
}

function train() {
  return act(async () => {
    showStatus(await ask("train", {}));
    say("");
    input.focus();
  });
}

function showStatus(status) {
  reader = status.reader;
  element("labelled").textContent = status.labelled.toLocaleString();
  element("open").textContent = status.open.toLocaleString();
  const unread = status.unread === null ? "listing the inputs" : `${status.unread.toLocaleString()} more being read`;
  element("open-caption").textContent = status.unread === 0 ? "to do" : `to do, ${unread}`;
  element("rate").textContent = status.error_rate === null ? "–" : `${(100 * status.error_rate).toFixed(1)}%`;
  element("rate-caption").textContent = status.share
    ? `wrong ${status.by_letters ? "letters" : "readings"} in ${status.share} randomly drawn samples`
    : "error rate: shown once you have checked a randomly drawn sample";
  element("model").textContent = status.model;
  element("nothing").textContent = status.unread === 0 ? "Nothing is left to review." : "Reading the next samples…";
  element("problems").replaceChildren();
  for (const problem of status.problems) make("li", problem, element("problems"));
  const { state, progress, outcome } = status.training;
  const running = state === "running";
  element("training").hidden = state === "idle";
  element("training").dataset.state = state;
  element("train").disabled = running;
  element("busy").hidden = !running;
  element("outcome").textContent = running ? "Training. You can go on meanwhile." : outcome;
  element("progress").textContent = running ? progress.slice(-3).join("\n") : "";
}

async function refresh() {
  try {
    showStatus(await ask("status"));
  } catch {
    // The next decision says so, and the next poll tries again.
  }
}

async function poll() {
  await refresh();
  if (!present) await act(moveOn);
  setTimeout(poll, present ? POLL_MILLISECONDS : POLL_MILLISECONDS / 4);
}

function pointOnPage(event) {
  const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(element("page").getScreenCTM().inverse());
  return [point.x, point.y];
}

// A drag draws a line, and a click goes to the one under it.
function beginDrag(down) {
  const page = element("page");
  const start = pointOnPage(down);
  const clicked = down.target.dataset.item;
  const box = draw("rect", {}, page);
  const drag = new AbortController();
  const moved = (event) => Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 6;
  down.preventDefault();
  page.setPointerCapture(down.pointerId);
  const follow = (event) => {
    const [x, y] = pointOnPage(event);
    const sides = { x: Math.min(x, start[0]), y: Math.min(y, start[1]), width: Math.abs(x - start[0]), height: Math.abs(y - start[1]) };
    for (const [key, value] of Object.entries(present.is_line ? sides : {})) box.setAttribute(key, value);
  };
  const end = (event) => {
    drag.abort();
    box.remove();
    if (event.type === "pointercancel") return;
    const corners = [start, pointOnPage(event)];
    if (moved(event) && present.is_line) act(async () => goTo(await ask(`items/${present.id}/lines`, { tab, corners })));
    else if (!moved(event) && clicked) act(async () => goTo(await ask(`items/${clicked}`)));
  };
  page.addEventListener("pointermove", follow, { signal: drag.signal });
  for (const type of ["pointerup", "pointercancel"]) page.addEventListener(type, end, { signal: drag.signal });
}

const BUTTONS = {
  accept: () => decide("labelled"),
  skip: () => decide("skipped"),
  illegible: () => decide("illegible"),
  delete: () => decide("deleted"),
  back: goBack,
  train,
};
// By the key's place, so that they work with any keyboard's letters.
const WITH_ALT = { KeyX: BUTTONS.illegible, KeyR: BUTTONS.delete, KeyB: goBack, KeyT: train };
const ALONE = {
  Enter: BUTTONS.accept,
  Escape: BUTTONS.skip,
  ArrowDown: () => stepCandidates(1),
  ArrowUp: () => stepCandidates(-1),
};

function onKey(event) {
  if (event.isComposing || event.ctrlKey || event.metaKey) return;
  const inText = present && !(event.target instanceof HTMLButtonElement);
  let action;
  if (event.altKey) action = WITH_ALT[event.code];
  else if (inText) action = ALONE[event.key];
  if (!action) return;
  event.preventDefault();
  // A key that is held down must not confirm what nobody has seen.
  if (!event.repeat) action();
}

for (const [id, action] of Object.entries(BUTTONS)) element(id).addEventListener("click", action);
document.addEventListener("keydown", onKey);
input.addEventListener("input", highlightChosen);
element("picture").addEventListener("load", markDoubtfulWords);
element("page").addEventListener("pointerdown", beginDrag);
poll();
