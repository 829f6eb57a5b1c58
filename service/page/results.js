// Everything from the server or the user is set as text, never as markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

const percent = (share) => `${Math.round(100 * share)}%`;
const count = (number) => Math.round(number).toLocaleString("en");

function wordNode({ word, confidence }) {
  const shade = confidence >= 0.9 ? "sure" : confidence >= 0.6 ? "fair" : "unsure";
  const node = element("span", `word ${shade}`, word);
  node.title = `${percent(confidence)} sure`;
  return node;
}

function slotsNode({ intent, slots }) {
  const pairs = [...(intent ? [["intent", intent]] : []), ...Object.entries(slots)];
  const pair = ([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value));
  return pairs.length ? element("dl", "slots", ...pairs.map(pair)) : "";
}

function stagesNode({ stages, cycles, clock_hz, latency_us }) {
  const most = Math.max(1, ...Object.values(stages));
  const rows = Object.entries(stages).map(([name, busy]) => {
    const bar = element("div", "bar");
    bar.style.width = percent(busy / most);
    return element("tr", "", element("th", "", name), element("td", "", bar), element("td", "", count(busy)));
  });
  const decision = `decided ${(latency_us / 1000).toFixed(1)} ms after the word`;
  const caption = `${count(cycles)} busy cycles at ${clock_hz / 1e6} MHz, ${decision}`;
  return element("table", "stages", element("caption", "", caption), ...rows);
}

// The value is left out where it only repeats the slots.
function valueNode({ value, slots, text }) {
  const isSlots = Object.entries(value ?? {}).every(([name, part]) => part === slots[name]);
  if (value === null || value === text || (typeof value === "object" && !Array.isArray(value) && isSlots)) return "";
  return element("p", "value", "value ", element("code", "", JSON.stringify(value)));
}

function writtenNode({ text, written }) {
  return written && written !== text ? element("p", "written", written) : "";
}

function othersNode({ alternatives = [], text, intent }) {
  const isWorthShowing = (one) => (one.intent ?? intent) !== intent || (one.text !== text && one.confidence >= 0.005);
  const others = alternatives.filter(isWorthShowing);
  const name = (one) => (one.intent && one.intent !== intent ? one.intent : `“${one.text}”`);
  const listed = others.map((one) => `${name(one)} ${percent(one.confidence)}`).join(", ");
  return listed ? element("p", "others", `${text ? "Runners-up" : "Nearest"}: ${listed}`) : "";
}

function headNode({ text, words, heard, error, cause }) {
  if (text) return element("p", "words", ...words.flatMap((word) => [wordNode(word), " "]));
  if (error) return element("p", "failed", `Heard “${heard}”, but a tag of the grammar failed: ${error}`);
  if (cause === "interrupted") return element("p", "rejected", "The server stopped in the middle of this.");
  const reason = heard ? `it sounded like “${heard}”.` : "the sound matched nothing well enough.";
  return element("p", "rejected", `Not understood: ${reason}`);
}

// `counts` maps what was heard in rejected utterances to how often.
export function rejectedNodes(counts, most) {
  const commonest = [...counts].sort((one, other) => other[1] - one[1]).slice(0, most);
  return commonest.map(([heard, times]) => element("li", "", `${count(times)} × ${heard}`));
}

export function finalNode(final) {
  const facts = [`${final.start.toFixed(1)}–${final.end.toFixed(1)} s`];
  if (final.text) facts.push(`${percent(final.confidence)} sure`);
  if (final.cause === "too_long") facts.push("cut at the limit on length");
  const commands = final.intents.length > 1 ? final.intents : [final];
  const parts = [headNode(final), writtenNode(final), ...commands.map(slotsNode), valueNode(final), othersNode(final)];
  const stages = final.hardware ? stagesNode(final.hardware) : "";
  return element("li", "", ...parts, element("p", "facts", facts.join(" · ")), stages);
}

// A recording's utterances, in the order in which they were said, or why there are none.
export function fileNode(title, finals, failure) {
  const body = failure ? element("p", "failed", failure) : element("ol", "", ...finals.map(finalNode));
  return element("li", "file", element("h3", "", title), body);
}
