// The grammars to replay with. An edit is kept in the browser until it is reverted or deployed.
import {$, element} from "./common.js";

let editors = [];

function download(name, text) {
  const ending = /^\s*#JSGF/.test(text) ? "gram" : /^\s*#ABNF/.test(text) ? "abnf" : /^\s*</.test(text) ? "grxml"
    : /^\w+:/m.test(text) ? "yaml" : "txt";
  const href = URL.createObjectURL(new Blob([text]));
  element("a", {href, download: `${name}.${ending}`}).click();
  URL.revokeObjectURL(href);
}

export function showTexts(grammar, texts) {
  editors = [];
  $("#texts").replaceChildren(...Object.entries(texts).map(([name, text]) => {
    const key = JSON.stringify(["review", grammar, name]);
    const area = element("textarea", {value: text, spellcheck: false, ariaLabel: `Grammar ${name || grammar}`});
    const recorded = area.value; // with the browser's line ends
    area.value = localStorage.getItem(key) ?? recorded;
    const revert = element("button", {}, "Revert");
    area.oninput = () => {
      revert.disabled = area.value === recorded;
      if (revert.disabled) localStorage.removeItem(key);
      else localStorage.setItem(key, area.value);
    };
    revert.onclick = () => {
      if (!confirm("Discard your edit, and go back to the grammar that was recorded?")) return;
      area.value = recorded;
      area.oninput();
    };
    area.oninput();
    editors.push({name, area, recorded});
    const keep = element("button", {onclick: () => download(name || grammar, area.value)}, "Download");
    return element("div", {}, element("p", {className: "help"}, name || grammar), area, keep, " ", revert);
  }));
}

export const editedTexts = () =>
  Object.fromEntries(editors.filter(one => one.area.value !== one.recorded).map(one => [one.name, one.area.value]));
