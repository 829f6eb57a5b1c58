import { draftName, drafts, keepChoice, keepDraft, lastChoice, newDraftId } from "./drafts.js";
import { grammarEditor } from "./editor.js";
import { EXAMPLES } from "./examples.js";
import { decibels, openMicrophone } from "./microphone.js";
import { fileNode, finalNode, rejectedNodes } from "./results.js";
import { server, UNREACHABLE } from "./server.js";

const ALTERNATIVES = 4;
const SHOWN_REJECTIONS = 10;
const SILENT_SECONDS = 3;
const page = Object.fromEntries([...document.querySelectorAll("[id]")].map((node) => [node.id, node]));

const rejections = new Map(); // what was heard, to how often
let models = [];
let live = null; // the open microphone and its websocket
let softwareModel = "";
let entry = ""; // of the Example list, which the editor shows: an example's name or a draft's id
let uploads = Promise.resolve(); // one file at a time

const chosenModel = () => models.find((model) => model.id === page.model.value);
const exampleNamed = (name) => EXAMPLES.find((example) => example.name === name);
const textOf = (entry) => drafts.get(entry) ?? exampleNamed(entry)?.grammar ?? "";

function report(message) {
  page.error.textContent = message ?? "";
  page.error.hidden = !message;
}

const { request, isDown } = server({
  key: page.key,
  onUnauthorized: () => (page["key-form"].hidden = false),
  onGone: () => report(UNREACHABLE),
  onBack: () => {
    if (!live) page.status.textContent = "The server is back.";
    loadModels();
  },
});

function choices() {
  const grammar = page.grammar.disabled || !page.grammar.value.trim() ? null : page.grammar.value;
  const mode = page.hardware.checked ? "hardware" : "software";
  const alternatives = grammar && mode === "software" ? ALTERNATIVES : null;
  return { model: page.model.value || null, grammar, mode, alternatives };
}

const editor = grammarEditor(
  page,
  async () => (choices().grammar ? request("v1/grammar/check", { method: "POST", body: JSON.stringify(choices()) }) : {}),
  listenForChoices,
);

// Only a grammar that has been checked is sent, since a faulty one would end the stream.
function listenForChoices(isUsable) {
  if (live?.socket?.readyState !== WebSocket.OPEN) return;
  if (!isUsable) page.status.textContent = "Listening, but for the grammar as it was before this fault.";
  else live.socket.send(JSON.stringify({ type: "configure", ...choices(), ack: true }));
}

function countRejection({ text, heard, error }) {
  if (!text && heard && !error) rejections.set(heard, (rejections.get(heard) ?? 0) + 1);
}

function show(node, finals) {
  page.partial.textContent = "";
  page.results.prepend(node);
  finals.forEach(countRejection);
  showRejections();
}

function showRejections() {
  page.rejections.hidden = !rejections.size;
  page.rejections.lastElementChild.replaceChildren(...rejectedNodes(rejections, SHOWN_REJECTIONS));
}

function prompt() {
  const example = EXAMPLES.find(({ grammar }) => grammar === choices().grammar);
  const words = page.grammar.disabled && chosenModel()?.words;
  const hint = words ? ` Say one of: ${words.join(", ")}.` : example ? ` Try “${example.say}”.` : "";
  return `Listening.${hint}`;
}

async function startListening() {
  report(null);
  const call = (live = { silentSeconds: 0, early: [] });
  page.listen.textContent = "Stop";
  page.listen.classList.add("live");
  page.status.textContent = "Opening the microphone…";
  try {
    call.microphone = await openMicrophone(
      (samples) => sendSamples(call, samples),
      () => stopListening(call, "The microphone was unplugged."),
    );
  } catch (error) {
    return fail(call, error.message); // opening it also loads a script from the server
  }
  if (live !== call) return call.microphone.close();
  page.status.textContent = "Connecting…";

  const url = new URL("v1/stream", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  if (page.key.value) url.searchParams.set("api_key", page.key.value.trim());
  const socket = (call.socket = new WebSocket(url));
  socket.onopen = () => {
    const audio = { sample_rate: call.microphone.sampleRate, encoding: "pcm_f32le" };
    socket.send(JSON.stringify({ type: "start", ...audio, ...choices() }));
    call.early.splice(0).forEach((samples) => socket.send(samples));
  };
  socket.onmessage = ({ data }) => hear(call, JSON.parse(data));
  socket.onclose = () => live === call && fail(call, "The server closed the connection, or refused this page.");
}

async function fail(call, reason) {
  stopListening(call);
  report((await isDown()) ? UNREACHABLE : reason);
}

function sendSamples(call, samples) {
  if (live !== call) return;
  const level = (page.level.value = decibels(samples));
  if (level > -100) {
    if (call.silentSeconds > SILENT_SECONDS) page.status.textContent = prompt();
    call.silentSeconds = -Infinity;
  } else if ((call.silentSeconds += samples.length / call.microphone.sampleRate) > SILENT_SECONDS) {
    page.status.textContent = "The microphone gives only silence. Check that it is not muted.";
  }
  if (call.socket?.readyState === WebSocket.OPEN) call.socket.send(samples);
  else call.early.push(samples);
}

function hear(call, message) {
  if (message.type === "partial") page.partial.textContent = message.text;
  else if (message.type === "final") show(finalNode(message), [message]);
  else if (message.type === "error") fail(call, message.message);
  else if (message.type === "done") page.partial.textContent = "";
  else if (live === call) page.status.textContent = prompt();
}

function stopListening(call, error) {
  if (error) report(error);
  if (live !== call) return;
  live = null;
  call.microphone?.close();
  if (call.socket?.readyState === WebSocket.OPEN) call.socket.send(JSON.stringify({ type: "end" }));
  else call.socket?.close();
  page.listen.textContent = "Start listening";
  page.listen.classList.remove("live");
  page.level.value = page.level.min;
  page.status.textContent = "Stopped.";
}

function transcribeAll(files) {
  if (!files.length) return;
  if (live) stopListening(live);
  report(null);
  const options = JSON.stringify(choices());
  for (const file of files) uploads = uploads.then(() => transcribe(file, options));
}

async function transcribe(file, options) {
  page.status.textContent = `Recognising ${file.name}…`;
  const form = new FormData();
  form.set("response_format", "verbose_json");
  form.set("options", options);
  form.set("file", file);
  try {
    const { segments, rejected, duration } = await request("v1/audio/transcriptions", { method: "POST", body: form });
    const finals = [...segments, ...rejected].sort((one, other) => one.start - other.start);
    const title = `${file.name}: ${duration.toFixed(1)} s of audio${segments.length ? "" : ", with nothing recognised"}`;
    show(fileNode(title, finals), finals);
    page.status.textContent = `${title}.`;
  } catch (error) {
    show(fileNode(file.name, [], `Not recognised: ${error.message}`), []);
    page.status.textContent = `${file.name} was not recognised.`;
    report(error.message);
  }
}

// `reason` tells why the page has changed a setting by itself.
function settingsChanged(reason = "") {
  const model = chosenModel();
  page.grammar.disabled = page.example.disabled = model?.kind === "words";
  const locked = page.grammar.disabled
    ? `The model ${model.id} knows only its own words (${model.words.join(", ")}), so the grammar is set aside.`
    : "";
  page.note.textContent = `${reason} ${locked}`.trim();
  page.note.hidden = !page.note.textContent;
  keepChoice({ entry, model: page.hardware.checked ? softwareModel : page.model.value });
  editor.changed();
}

function pickModel(suits) {
  if (chosenModel() && !suits(chosenModel())) page.model.value = (models.find(suits) ?? chosenModel()).id;
}

// Whether the circuit can listen for what is in the editor. The server says if an edited grammar is too large.
function typesForHardware() {
  const { grammar } = choices();
  const example = EXAMPLES.find((each) => each.grammar === grammar);
  return grammar !== null && chosenModel().hardware_phrases && (!example || example.fitsHardware);
}

function leaveHardwareIfUnfit() {
  if (!page.hardware.checked || chosenModel().hardware || typesForHardware()) return "";
  page.hardware.checked = false;
  return "Hardware mode is off: the circuit cannot hold this model with this grammar.";
}

function listEntries() {
  const spoken = ({ language }) => !language || !models.length || models.some((one) => one.language.startsWith(language));
  const examples = EXAMPLES.filter((example) => example.name === entry || spoken(example));
  const own = [...drafts.keys()].reverse().map((id) => new Option(draftName(id), id));
  page.example.replaceChildren(...own, ...examples.map(({ name }) => new Option(name, name)));
  page.example.value = entry;
}

// An edit of an example begins a new draft, so it never replaces an earlier one.
function keepTyped() {
  const text = page.grammar.value;
  if (text === textOf(entry)) return;
  const isNew = !drafts.has(entry);
  if (isNew) entry = newDraftId();
  if (!keepDraft(entry, text)) report("This browser cannot store the grammar. Copy it before you leave the page.");
  if (!drafts.has(entry)) entry = EXAMPLES.at(-1).name;
  if (isNew || !drafts.has(entry)) listEntries();
  keepChoice({ ...lastChoice(), entry });
}

function openEntry(chosen) {
  entry = chosen;
  page.example.value = entry;
  page.grammar.value = textOf(entry);
  const language = exampleNamed(entry)?.language;
  if (language) pickModel((model) => model.kind !== "words" && model.language.startsWith(language));
  settingsChanged(leaveHardwareIfUnfit());
}

async function loadModels() {
  const isFirst = !models.length;
  try {
    ({ data: models } = await request("v1/models"));
  } catch (error) {
    return report(error.message);
  }
  report(null);
  keepTyped();
  page["key-form"].hidden = true;
  const wanted = page.model.value || opening.model;
  page.model.replaceChildren(...models.map(({ id, language }) => new Option(`${id} (${language})`, id)));
  if (models.some(({ id }) => id === wanted)) page.model.value = wanted;
  page.hardware.disabled = !models.some((model) => model.hardware || model.hardware_phrases);
  if (isFirst && !opening.model && entry === EXAMPLES[0].name) {
    const suits = ({ language }) => !language || (chosenModel().kind !== "words" && chosenModel().language.startsWith(language));
    entry = EXAMPLES.find(suits).name;
    page.grammar.value = textOf(entry);
  }
  listEntries();
  settingsChanged(leaveHardwareIfUnfit());
}

page.listen.onclick = () => (live ? stopListening(live) : startListening());
page.choose.onclick = () => page.file.click();
page.file.onchange = () => {
  transcribeAll([...page.file.files]);
  page.file.value = "";
};
page.clear.onclick = () => {
  page.results.replaceChildren();
  rejections.clear();
  showRejections();
};
page.example.onchange = () => {
  const chosen = page.example.value;
  keepTyped();
  openEntry(chosen);
};
page.grammar.oninput = () => {
  keepTyped();
  editor.changed();
};
window.onpagehide = keepTyped;
page.model.onchange = () => {
  page.grammar.disabled = chosenModel().kind === "words";
  softwareModel = page.model.value;
  settingsChanged(leaveHardwareIfUnfit());
};
page.hardware.onchange = () => {
  if (!page.hardware.checked) {
    page.model.value = softwareModel;
    return settingsChanged();
  }
  softwareModel = page.model.value;
  if (!typesForHardware()) pickModel((model) => model.hardware);
  const reason = `The circuit holds only a small, exact grammar in English, so the model is now ${page.model.value}.
    Turn hardware mode off to go back to ${softwareModel}.`;
  settingsChanged(page.model.value === softwareModel ? "" : reason);
};
page["key-form"].onsubmit = (event) => {
  event.preventDefault();
  loadModels();
};
document.ondragover = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  document.body.classList.remove("dropping");
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  transcribeAll([...event.dataTransfer.files]);
};

const opening = lastChoice();
entry = drafts.has(opening.entry) || exampleNamed(opening.entry) ? opening.entry : EXAMPLES[0].name;
page.grammar.value = textOf(entry);
listEntries();
loadModels();
