// The grammars that were typed here. Each has its own entry in the browser's storage, so tabs lose none of each other's.

const PREFIX = "escuta.grammar.";
const CHOICE = "escuta.choice";

// Storage may be full or forbidden, and the page must work without it.
function attempt(action) {
  try {
    return action();
  } catch {
    return null;
  }
}

const stored = attempt(() => Object.entries(localStorage).filter(([key]) => key.startsWith(PREFIX))) ?? [];
export const drafts = new Map(stored.sort()); // each one's text by its id, oldest first

export const newDraftId = () => `${PREFIX}${Date.now()}`;

// Whether it will outlast the page. An empty one is deleted.
export function keepDraft(id, text) {
  const isEmpty = !text.trim();
  if (isEmpty) drafts.delete(id);
  else drafts.set(id, text);
  return attempt(() => (isEmpty ? localStorage.removeItem(id) : localStorage.setItem(id, text))) !== null || isEmpty;
}

export function draftName(id) {
  const begun = new Date(Number(id.slice(PREFIX.length)));
  return `Yours, ${begun.toLocaleString([], { dateStyle: "short", timeStyle: "medium" })}`;
}

// What was selected, {entry, model}: in this tab, or else in the last one.
export function lastChoice() {
  return attempt(() => JSON.parse(sessionStorage.getItem(CHOICE) ?? localStorage.getItem(CHOICE))) ?? {};
}

export function keepChoice(choice) {
  attempt(() => [sessionStorage, localStorage].forEach((storage) => storage.setItem(CHOICE, JSON.stringify(choice))));
}
