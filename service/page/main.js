import { grammarEditor } from "./editor.js";
import { EXAMPLES } from "./examples.js";
import { decibels, openMicrophone } from "./microphone.js";
import { finalNode, rejectedNodes } from "./results.js";

const MAX_RESULTS = 200;
const SHOWN_REJECTIONS = 10;
const SILENT_SECONDS = 3;
const page = Object.fromEntries([...document.querySelectorAll("[id]")].map((node) => [node.id, node]));

const rejections = new Map(); // what was heard, to how often
let models = [];
let live = null; // the open microphone and its websocket
let softwareModel = "";

const keyHeader = () => (page.key.value ? { Authorization: `Bearer ${page.key.value}` } : {});
const chosenModel = () => models.find((model) => model.id === page.model.value);

function report(message) {
  page.error.textContent = message ?? "";
  page.error.hidden = !message;
}

function choices() {
  const grammar = page.grammar.disabled || !page.grammar.value.trim() ? null : page.grammar.value;
  return { model: page.model.value || null, grammar, mode: page.hardware.checked ? "hardware" : "software" };
}

const editor = grammarEditor(page, async () => {
  if (choices().grammar === null) return null;
  const { faults } = await request("v1/grammar/check", { method: "POST", body: JSON.stringify(choices()) });
  return faults[0] ?? null;
});

function show(final) {
  page.partial.textContent = "";
  page.results.prepend(finalNode(final));
  page.results.children[MAX_RESULTS]?.remove();
  if (final.text || !final.heard) return;
  rejections.set(final.heard, (rejections.get(final.heard) ?? 0) + 1);
  if (rejections.size > MAX_RESULTS) rejections.delete(rejections.keys().next().value);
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
    return stopListening(call, error.message);
  }
  if (live !== call) return call.microphone.close();
  page.status.textContent = "Connecting…";

  const url = new URL("v1/stream", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  if (page.key.value) url.searchParams.set("api_key", page.key.value);
  const socket = (call.socket = new WebSocket(url));
  socket.onopen = () => {
    const audio = { sample_rate: call.microphone.sampleRate, encoding: "pcm_f32le" };
    socket.send(JSON.stringify({ type: "start", ...audio, ...choices() }));
    call.early.splice(0).forEach((samples) => socket.send(samples));
  };
  socket.onmessage = ({ data }) => hear(call, JSON.parse(data));
  socket.onclose = () => live === call && stopListening(call, "The server cannot be reached, or refused this page.");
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
  else if (message.type === "final") show(message);
  else if (message.type === "error") stopListening(call, message.message);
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

async function request(path, options = {}) {
  const response = await fetch(path, { ...options, headers: keyHeader() }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  if (response.status === 401) page["key-form"].hidden = false;
  const body = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(body.error?.message ?? `The server answered ${response.status}.`);
  return body;
}

async function transcribe(file) {
  if (!file) return;
  if (live) stopListening(live);
  report(null);
  page.status.textContent = `Recognising ${file.name}…`;
  const form = new FormData();
  form.set("response_format", "verbose_json");
  form.set("options", JSON.stringify(choices()));
  form.set("file", file);
  try {
    const { segments, rejected, duration } = await request("v1/audio/transcriptions", { method: "POST", body: form });
    [...segments, ...rejected].sort((one, other) => one.start - other.start).forEach(show);
    const outcome = segments.length ? "" : ", with nothing recognised";
    page.status.textContent = `${file.name}: ${duration.toFixed(1)} s of audio${outcome}.`;
  } catch (error) {
    page.status.textContent = `${file.name} was not recognised.`;
    report(error.message);
  }
}

function settingsChanged() {
  // A model of isolated words brings its own vocabulary.
  page.grammar.disabled = page.example.disabled = chosenModel()?.kind === "words";
  editor.changed();
  if (live?.socket?.readyState === WebSocket.OPEN) {
    live.socket.send(JSON.stringify({ type: "configure", ...choices(), ack: true }));
  }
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

function useExample() {
  const { grammar, language } = EXAMPLES[page.example.value];
  page.grammar.value = grammar;
  if (language) pickModel((model) => model.kind !== "words" && model.language.startsWith(language));
  page.hardware.checked &&= chosenModel().hardware || typesForHardware();
  settingsChanged();
}

async function loadModels() {
  try {
    ({ data: models } = await request("v1/models"));
  } catch (error) {
    return report(error.message);
  }
  report(null);
  page["key-form"].hidden = true;
  page.model.replaceChildren(...models.map(({ id, language }) => new Option(`${id} (${language})`, id)));
  page.hardware.disabled = !models.some((model) => model.hardware || model.hardware_phrases);
  const spoken = ({ language }) => !language || models.some((model) => model.language.startsWith(language));
  const options = EXAMPLES.flatMap((example, at) => (spoken(example) ? [new Option(example.name, at)] : []));
  page.example.replaceChildren(...options);
  if (chosenModel().kind === "words") page.example.value = EXAMPLES.length - 1;
  useExample();
}

page.listen.onclick = () => (live ? stopListening(live) : startListening());
page.choose.onclick = () => page.file.click();
page.file.onchange = () => transcribe(page.file.files[0]).then(() => (page.file.value = ""));
page.clear.onclick = () => {
  page.results.replaceChildren();
  rejections.clear();
  showRejections();
};
page.example.onchange = useExample;
page.grammar.onchange = settingsChanged;
page.model.onchange = () => {
  page.grammar.disabled = chosenModel().kind === "words";
  page.hardware.checked &&= chosenModel().hardware || typesForHardware();
  softwareModel = page.model.value;
  settingsChanged();
};
page.hardware.onchange = () => {
  if (page.hardware.checked) {
    softwareModel = page.model.value;
    if (!typesForHardware()) pickModel((model) => model.hardware);
  } else {
    page.model.value = softwareModel;
  }
  settingsChanged();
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
  transcribe(event.dataTransfer.files[0]);
};

loadModels();
