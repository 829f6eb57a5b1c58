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

const reason = ({ heard }) => (heard ? `it sounded like “${heard}”.` : "the sound matched nothing well enough.");

// `counts` maps what was heard in rejected utterances to how often.
export function rejectedNodes(counts, most) {
  const commonest = [...counts].sort((one, other) => other[1] - one[1]).slice(0, most);
  return commonest.map(([heard, times]) => element("li", "", `${count(times)} × ${heard}`));
}

export function finalNode(final) {
  const words = final.text
    ? element("p", "words", ...final.words.flatMap((word) => [wordNode(word), " "]))
    : element("p", "rejected", `Not understood: ${reason(final)}`);
  const span = `${final.start.toFixed(1)}–${final.end.toFixed(1)} s`;
  const facts = element("p", "facts", final.text ? `${span} · ${percent(final.confidence)} sure` : span);
  return element("li", "", words, slotsNode(final), facts, final.hardware ? stagesNode(final.hardware) : "");
}
