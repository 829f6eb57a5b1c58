import {$, complain, element, get, percent, post} from "./common.js";
import {editedTexts, showTexts} from "./editor.js";
import * as list from "./list.js";

const POLL_MILLISECONDS = 300;
const VERDICTS = {
  broken: "broken", mended: "mended", lost: "no longer matched: label these to judge them",
  changed: "matched otherwise: label these to judge them", gained: "newly matched: label these to judge them",
};
const state = {grammar: null, day: "", call: "", view: "no_match"};
let listings = 0, replays = 0; // an answer that a later request has overtaken is dropped
const replayView = $("[data-view=replay]");

const acting = action => (...given) => {
  $("#error").textContent = "";
  action(...given).catch(complain);
};

async function showRates() {
  const {days, grammars, more, damaged} = await get("overview", {day: state.day, call: state.call});
  $("#day").replaceChildren(...["", ...days].map(value => element("option", {value}, value || "All")));
  $("#day").value = state.day;
  state.grammar ??= grammars[0]?.name;
  $("#grammars").replaceChildren(...grammars.map(({name, total = 0, labelled = 0, ...counts}) => {
    const choose = element("button", {ariaPressed: name === state.grammar, onclick: acting(() => open(name))}, name);
    const rates = ["match", "no_match", "no_input"].map(kind => percent(counts[kind], total));
    return element("tr", {}, ...[choose, total, ...rates, labelled].map(cell => element("td", {}, cell)));
  }));
  $("#left-out").textContent = [state.call && !grammars.length && "No recording has this call_id.",
    more && `${more} rarer grammars are not shown.`,
    damaged && `Damaged lines of the manifests were skipped: ${damaged}.`].filter(Boolean).join(" ");
  return grammars;
}

async function open(grammar) {
  state.grammar = grammar;
  forgetReplay();
  showTexts(grammar, {});
  list.setIntents([]);
  const grammars = await showRates();
  if (!(grammar = state.grammar)) return list.show([]);
  const counts = grammars.find(({name}) => name === grammar) ?? {};
  state.view = ["no_match", "match", "no_input"].find(kind => counts[kind]) ?? "no_match";
  const [{texts, threshold, intents}] = await Promise.all([get("grammar", {grammar}), showList()]);
  if (grammar !== state.grammar) return;
  list.setIntents(intents);
  showTexts(grammar, texts);
  Object.assign($("#threshold"), {value: "", placeholder: threshold ?? "default"});
}

async function showList() {
  const listing = ++listings, {grammar, day, call, view} = state;
  if (!grammar) return;
  for (const button of $("#views").children) button.ariaPressed = button.dataset.view === view;
  list.show([]);
  await list.settled();
  const answer = await (view === "replay" ? get("replay") : get("groups", {grammar, day, call, kind: view}));
  if (listing !== listings) return;
  const groups = view === "replay"
    ? answer.groups.filter(group => group.items.length).map(one => ({...one, style: one.title, title: VERDICTS[one.title]}))
    : answer.groups.map(group => ({...group, title: group.title ? `“${group.title}”` : "no words"}));
  const total = view === "replay" ? groups.reduce((sum, group) => sum + group.count, 0) : answer.total;
  const shown = groups.reduce((sum, group) => sum + group.items.length, 0);
  $("#shown").textContent = !total ? "There are none."
    : shown < total ? `${shown} of ${total} are shown. Label these, and press the button again for more.` : "";
  list.show(groups);
}

function forgetReplay() {
  replayView.disabled = true;
  $("#outcome").textContent = "";
  return ++replays;
}

function showOutcome({groups, matches, done, unreadable}) {
  const count = Object.fromEntries(groups.map(group => [group.title, group.count]));
  $("#outcome").textContent = `${count.mended} mended, ${count.broken} broken, `
    + `${count.lost + count.changed + count.gained} changed with no label to tell, ${count.same} the same. `
    + `Matches: ${percent(matches[0], done)} before, ${percent(matches[1], done)} after.`
    + (unreadable ? ` ${unreadable} could not be read.` : "");
}

async function replay() {
  if (!state.grammar || !$("#threshold").reportValidity()) return;
  $("#replay").blur(); // so that the space bar plays
  const mine = forgetReplay(), threshold = $("#threshold").value === "" ? null : $("#threshold").valueAsNumber;
  if (state.view === "replay") list.show([]);
  await post("replay", {grammar: state.grammar, day: state.day, texts: editedTexts(), threshold});
  for (;;) {
    const answer = await get("replay");
    if (mine !== replays) return;
    if (answer.over && answer.error) {
      $("#outcome").replaceChildren(element("span", {className: "failed"}, answer.error));
      return;
    }
    if (answer.over) {
      replayView.disabled = false;
      state.view = "replay";
      await showList();
      showOutcome(answer);
      return;
    }
    $("#outcome").textContent = `Replaying: ${answer.done} of ${answer.total}…`;
    await new Promise(resolve => setTimeout(resolve, POLL_MILLISECONDS));
  }
}

list.whenSaved(async () => {
  try {
    await showRates();
    const answer = replayView.disabled ? {} : await get("replay");
    if (answer.groups && !replayView.disabled) showOutcome(answer);
  } catch (error) {
    complain(error);
  }
});
$("#replay").onclick = acting(replay);
$("#day").onchange = acting(() => {
  state.day = $("#day").value;
  return open(state.grammar);
});
$("#call").onchange = acting(() => {
  state.call = $("#call").value.trim();
  $("#call").blur(); // so that the keys label
  return open(null);
});
for (const button of $("#views").children) {
  button.onclick = acting(() => {
    state.view = button.dataset.view;
    button.blur(); // so that the space bar plays
    return showList();
  });
}
acting(open)(null);
