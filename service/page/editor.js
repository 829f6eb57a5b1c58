// The grammar's editor: line numbers, and its fault marked at its line.

const PAUSE_MS = 400; // in typing, before the server is asked

// `findFault` resolves to the present text's fault, {message, line, column}, or to null.
export function grammarEditor({ grammar, gutter, fault: notice }, findFault) {
  let fault = null;
  let timer;
  let asking = false;
  let version = 0;

  // Only the lines in view are numbered, since a grammar may have fifty thousand.
  function drawGutter() {
    const { lineHeight, paddingTop } = getComputedStyle(grammar);
    const height = parseFloat(lineHeight);
    const first = Math.max(1, Math.floor(grammar.scrollTop / height));
    const last = Math.min(grammar.value.split("\n").length, first + grammar.clientHeight / height + 1);
    const rows = [];
    for (let line = first; line <= last; line++) {
      const row = document.createElement("div");
      row.textContent = line;
      row.classList.toggle("faulty", line === fault?.line);
      row.style.top = `${parseFloat(paddingTop) + (line - 1) * height - grammar.scrollTop}px`;
      rows.push(row);
    }
    gutter.replaceChildren(...rows);
  }

  function goTo({ line, column }) {
    const before = grammar.value.split("\n").slice(0, line - 1);
    const at = before.reduce((sum, text) => sum + text.length + 1, column - 1);
    grammar.focus();
    grammar.setSelectionRange(at, at + 1);
    grammar.scrollTop = (line - 3) * parseFloat(getComputedStyle(grammar).lineHeight);
  }

  function showFault(found) {
    fault = found?.source ? null : found; // its line is in another file
    grammar.setAttribute("aria-invalid", Boolean(found && !found.unchecked));
    notice.replaceChildren(found?.message ?? "");
    if (fault?.line) {
      const link = Object.assign(document.createElement("button"), { type: "button", onclick: () => goTo(found) });
      link.textContent = `Line ${found.line}`;
      notice.prepend(link, ": ");
    }
    drawGutter();
  }

  // One request at a time, so that typing never queues compilations on the server.
  async function check() {
    if (asking) return;
    asking = true;
    const asked = version;
    const found = await findFault().catch(({ message }) => ({ message: `Not checked: ${message}`, unchecked: true }));
    asking = false;
    if (asked === version) showFault(found);
    else changed();
  }

  function changed() {
    version++;
    drawGutter();
    clearTimeout(timer);
    timer = setTimeout(check, PAUSE_MS);
  }

  grammar.addEventListener("input", changed);
  grammar.addEventListener("scroll", drawGutter);
  new ResizeObserver(drawGutter).observe(grammar);
  return { changed };
}
