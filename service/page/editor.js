// The grammar's editor: line numbers, and its fault or warnings marked at their lines.

const PAUSE_MS = 400; // in typing, before the server is asked
const LONG_TEXT = 100_000; // characters, above which lines are measured only in such a pause

// `examine` resolves to the present text's {faults, warnings}, each {message, line, column}.
// `onChecked` is then told whether the text can be used.
export function grammarEditor({ grammar, gutter, mirror, fault: notice, warnings: list }, examine, onChecked) {
  let marks = new Map(); // a line's number to its class
  let starts = [0]; // of the mirror's lines
  let timer;
  let asking = false;
  let version = 0;

  // Lines wrap, and a textarea does not tell where, so they are measured in an unseen copy.
  function measure() {
    mirror.style.width = `${grammar.clientWidth}px`;
    mirror.textContent = `${grammar.value}\n`;
    starts = [0, ...Array.from(grammar.value.matchAll(/\n/g), ({ index }) => index + 1)];
    drawGutter();
  }

  function topOf(line) {
    const range = new Range();
    range.setStart(mirror.firstChild, starts[line - 1]);
    range.setEnd(mirror.firstChild, starts[line - 1] + 1);
    const { top, bottom } = range.getBoundingClientRect();
    return (top + bottom - parseFloat(getComputedStyle(grammar).lineHeight)) / 2 - mirror.getBoundingClientRect().top;
  }

  // Only the lines in view are numbered, since a grammar may have fifty thousand.
  function drawGutter() {
    if (!mirror.firstChild) return;
    let [first, last] = [1, starts.length];
    while (first < last) {
      const middle = Math.ceil((first + last) / 2);
      if (topOf(middle) <= grammar.scrollTop) first = middle;
      else last = middle - 1;
    }
    const rows = [];
    for (let line = first; line <= starts.length; line++) {
      const top = topOf(line) - grammar.scrollTop;
      if (top > grammar.clientHeight) break;
      const row = Object.assign(document.createElement("div"), { textContent: line, className: marks.get(line) ?? "" });
      row.style.top = `${top}px`;
      rows.push(row);
    }
    gutter.replaceChildren(...rows);
  }

  function goTo({ line, column }) {
    measure();
    line = Math.min(line, starts.length);
    const at = starts[line - 1] + (column ?? 1) - 1;
    grammar.focus();
    grammar.setSelectionRange(at, at + 1);
    grammar.scrollTop = topOf(line) - grammar.clientHeight / 4;
  }

  const isHere = ({ line, source }) => line && !source; // and not in another file

  function findingNodes(found) {
    if (!isHere(found)) return [found.message];
    const link = Object.assign(document.createElement("button"), { type: "button", onclick: () => goTo(found) });
    link.textContent = `Line ${found.line}`;
    return [link, ": ", found.message];
  }

  function show({ faults = [], warnings = [], failure }) {
    grammar.setAttribute("aria-invalid", faults.length > 0);
    notice.replaceChildren(...(failure ? [`Not checked: ${failure}`] : faults.slice(0, 1).flatMap(findingNodes)));
    list.replaceChildren(...warnings.map(() => document.createElement("li")));
    warnings.forEach((warning, at) => list.children[at].append(...findingNodes(warning)));
    const marked = (findings, name) => findings.filter(isHere).map(({ line }) => [line, name]);
    marks = new Map([...marked(warnings, "doubtful"), ...marked(faults, "faulty")]);
    drawGutter();
    onChecked(!failure && !faults.length);
  }

  // One request at a time, so that typing never queues compilations on the server.
  async function check() {
    measure();
    if (asking) return;
    asking = true;
    const asked = version;
    const found = await examine().catch(({ message }) => ({ failure: message }));
    asking = false;
    if (asked === version) show(found);
    else changed();
  }

  function changed() {
    version++;
    if (grammar.value.length < LONG_TEXT) measure();
    clearTimeout(timer);
    timer = setTimeout(check, PAUSE_MS);
  }

  grammar.addEventListener("scroll", drawGutter);
  new ResizeObserver(measure).observe(grammar);
  return { changed };
}
