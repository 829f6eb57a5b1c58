// The utterances on show: moving through them, playing them and labelling them.
import {$, complain, element, post} from "./common.js";

let items = [], current = -1, intents = [], onSaved = () => {};
let saving = Promise.resolve(), unsaved = 0; // labels are sent in the order of their keys
const history = [];

function meaning({text, heard, intent, slots, confidence}) {
  if (!text) return heard ? `no match (“${heard}”)` : "no match";
  const values = Object.entries(slots).map(([name, value]) => `${name}=${value}`);
  return [`“${text}”`, intent && `→ ${intent}`, ...values, `(${confidence.toFixed(2)})`].filter(Boolean).join(" ");
}

function showLabel(item) {
  const words = item.text === "" ? "not speech" : item.text && `“${item.text}”`;
  item.node.querySelector(".label").textContent = [words, item.intent && `→ ${item.intent}`].filter(Boolean).join(" ");
}

function row(item) {
  const {final} = item;
  const when = item.time.slice(0, 19).replace("T", " ");
  const facts = [when, `${item.duration.toFixed(1)} s`, item.call_id, final.cause, final.input === "dtmf" && "keys"];
  const said = item.after ? [`before: ${meaning(item.before)}`, `after: ${meaning(item.after)}`]
    : final.text ? [meaning(final)] : [];
  const place = items.push(item) - 1;
  item.node = element("li", {onclick: () => select(place)},
    ...said.map(line => element("div", {}, line)),
    element("span", {className: "facts"}, facts.filter(Boolean).join(" · ")), " ",
    element("span", {className: "label"}));
  showLabel(item);
  return item.node;
}

export function show(groups) {
  items = [];
  $("#typing").hidden = true;
  $("#groups").replaceChildren(...groups.map(group => element("div", {className: group.style ?? ""},
    element("h3", {}, `${group.count} × ${group.title}`), element("ol", {}, ...group.items.map(row)))));
  current = -1;
  $("#player").removeAttribute("src");
  select(0, false);
}

function select(place, isAsked = true) {
  if (!items[place]) return;
  items[current]?.node.removeAttribute("aria-current");
  const item = items[current = place];
  item.node.setAttribute("aria-current", "true");
  $("#typing").hidden = true;
  $("#player").src = `audio/${item.id}`;
  if (isAsked) {
    document.activeElement.blur(); // or Enter would press the last button again
    item.node.scrollIntoView({block: "nearest"});
    $("#player").play().catch(() => {}); // the next key may cut it short
  }
}

function save(item, label) {
  const before = {text: item.text, intent: item.intent, slots: item.slots};
  const after = {...before, ...label};
  Object.assign(item, after);
  unsaved++;
  saving = saving.then(() => post("label", {id: item.id, ...after})).then(() => {
    showLabel(item);
    $("#status").textContent = "Saved.";
    onSaved();
  }, error => {
    Object.assign(item, before);
    $("#status").textContent = "";
    complain(new Error(`A label was not saved: ${error.message}`));
  }).finally(() => unsaved--);
  return before;
}

function label(fields) {
  const item = items[current];
  if (!item) return;
  history.push([item, save(item, fields)]);
  select(current + 1);
}

function right() {
  if (!items[current]) return;
  const {text, heard, intent, slots, input} = items[current].after ?? items[current].final;
  if (input === "dtmf") $("#status").textContent = "Keys have no words to label.";
  else if (text && !text.includes("[unk]")) label({text, intent, slots: Object.keys(slots).length ? slots : null});
  else if (heard && !heard.includes("[unk]")) label({text: heard});
  else $("#status").textContent = "No words were made out; type them, or mark it as not speech.";
}

function labelIntent(intent) {
  const item = items[current];
  if (!item) return;
  if (intent !== "none" && !intents.includes(intent)) setIntents([...intents, intent]);
  label({intent, text: item.text || null, slots: intent === item.intent ? item.slots : null});
}

function type(field) {
  const item = items[current];
  if (!item) return;
  $("#typing").hidden = false;
  $("#typed-name").textContent = `${field === "text" ? "The words that were said" : "The intent"} (Enter saves, Esc leaves)`;
  $("#typed").setAttribute("list", field === "text" ? "" : "intents");
  $("#typed").value = item[field] || (field === "text" ? item.final.heard : "");
  $("#typed").focus();
  $("#typed").select();
  $("#typing").onsubmit = event => {
    event.preventDefault();
    const value = $("#typed").value.trim();
    if (!value) return;
    $("#typed").blur();
    $("#typing").hidden = true;
    if (field === "text") label({text: value, slots: null});
    else labelIntent(value);
  };
}

function undo() {
  const [item, before] = history.pop() ?? [];
  if (!item) return;
  const place = items.findIndex(({id}) => id === item.id);
  save(items[place] ?? item, before);
  select(place);
}

function actions() {
  return [
    [" ", "Space", "play", () => select(current)],
    ["j", "J", "next", () => select(current + 1)],
    ["k", "K", "back", () => select(current - 1)],
    ["r", "R", "right as shown", right],
    ["n", "N", "not speech", () => label({text: "", intent: null, slots: null})],
    ["t", "T", "type the words", () => type("text")],
    ...intents.slice(0, 9).map((intent, at) => [`${at + 1}`, `${at + 1}`, intent, () => labelIntent(intent)]),
    ["0", "0", "none of these", () => labelIntent("none")],
    ["i", "I", "another intent", () => type("intent")],
    ["x", "X", "no label", () => label({text: null, intent: null, slots: null})],
    ["u", "U", "undo", undo],
  ];
}

export function setIntents(names) {
  intents = names;
  $("#intents").replaceChildren(...names.map(value => element("option", {value})));
  $("#keys").replaceChildren(...actions().map(([, key, name, act]) =>
    element("button", {onclick: act}, element("kbd", {}, key), name)));
}

export function whenSaved(listener) {
  onSaved = listener;
}

export const settled = () => saving;

document.addEventListener("keydown", event => {
  if (event.key === "Escape") {
    $("#typing").hidden = true;
    document.activeElement.blur();
  }
  const key = {ArrowDown: "j", ArrowUp: "k"}[event.key] ?? event.key.toLowerCase();
  const isTheirs = event.target.matches(key === " " ? "input, textarea, select, button, audio" : "input, textarea, select");
  const action = actions().find(([its]) => its === key);
  if (!action || isTheirs || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (!event.repeat || "jk".includes(key)) action[3](); // a held key must not label what nobody has heard
});
$("#player").onerror = () => { $("#status").textContent = "This recording cannot be played; it may have aged out."; };
addEventListener("beforeunload", event => unsaved && event.preventDefault());
