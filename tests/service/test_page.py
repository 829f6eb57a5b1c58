"""The page in Chromium, with a recording as its microphone."""

import base64
import json
import re
import urllib.error
import urllib.request

import numpy as np
import pytest
import soundfile
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select


@pytest.fixture(scope="module")
def browser(program, cards, tmp_path_factory):
    recording = tmp_path_factory.mktemp("microphone") / "card.wav"
    soundfile.write(recording, np.concatenate([cards.pause[:8000], cards.seven, cards.pause]), 16000)
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    flags = "headless=new no-sandbox disable-gpu disable-dev-shm-usage disable-background-networking"
    fakes = "use-fake-ui-for-media-stream use-fake-device-for-media-stream"
    for flag in [*flags.split(), *fakes.split(), f"use-file-for-fake-audio-capture={recording}"]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        driver.implicitly_wait(30)
        yield driver


@pytest.fixture
def page(browser, server):
    """Finds an element by selector, waiting for it. No script may have failed by the end."""
    browser.get(f"{server.http}/healthz")
    browser.execute_script("localStorage.clear(); sessionStorage.clear()")
    browser.get(server.http)

    def find(selector):
        return browser.find_element(By.CSS_SELECTOR, selector)

    find("#model option")
    yield find
    assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []


def set_grammar(browser, text):
    browser.execute_script("document.getElementById('grammar').value = arguments[0]", text)


def drop(browser, *files):
    script = """
        const dataTransfer = new DataTransfer();
        for (const [name, data] of arguments[0]) {
            dataTransfer.items.add(new File([Uint8Array.from(atob(data), c => c.charCodeAt(0))], name));
        }
        document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}))"""
    browser.execute_script(script, [(one.name, base64.b64encode(one.read_bytes()).decode()) for one in files])


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent.trim())"
    return browser.execute_script(script, selector)


def replace_text(editor, text):
    editor.send_keys(Keys.CONTROL, "a")
    editor.send_keys(text)


def test_the_microphone_by_keyboard_alone(page, browser, cards, server, local):
    set_grammar(browser, cards.grammar)
    browser.execute_script("""
        window.seen = {partial: "", level: -60};
        new MutationObserver(() => {
            seen.partial ||= document.getElementById("partial").textContent;
            seen.level = Math.max(seen.level, document.getElementById("level").value);
        }).observe(document.body, {subtree: true, childList: true, attributes: true})""")
    ActionChains(browser).send_keys(Keys.TAB, Keys.TAB, Keys.ENTER).perform()
    heard = page("#results li:has(.slots)")
    assert heard.find_element(By.CLASS_NAME, "words").text == "seven of clubs"
    assert heard.find_element(By.CLASS_NAME, "slots").text.split() == [
        "intent",
        "play",
        "rank",
        "seven",
        "suit",
        "clubs",
    ]
    seen = browser.execute_script("return seen")
    assert seen["partial"]
    assert seen["level"] > -30

    ActionChains(browser).send_keys(Keys.SPACE).perform()
    assert page("#listen").text == "Start listening"
    local.wait_for(lambda: server.metric("open_streams") == 0)
    fetched = browser.execute_script(
        "return performance.getEntriesByType('resource').map(entry => entry.name)"
    )
    assert {url.startswith(server.http) for url in fetched} == {True}


def test_a_dropped_file_and_markup_in_a_slot_stays_text(page, browser, cards):
    set_grammar(browser, "#JSGF V1.0; grammar g; public <g> = (ten of clubs) {card:<b>ten</b>};")
    drop(browser, cards.wav)
    assert page(".slots div:last-child dd").text == "<b>ten</b>"
    assert page("#results .word").get_attribute("title").endswith("% sure")


def test_rejected_phrases_are_shown_and_counted(page, browser, cards):
    set_grammar(browser, "lights on")
    page("#file").send_keys(str(cards.wav))
    assert "sounded like" in page("#results .rejected").text
    assert page("#rejections:not([hidden]) li").text.startswith("1 × ")
    start, end = map(float, re.findall(r"[\d.]+", page(".facts").text))
    assert start < 0.3 and end > 0.8  # of all three words


def test_a_grammars_error_is_shown(page, browser, cards):
    set_grammar(browser, "#JSGF V1.0;\ngrammar g;\npublic <a> = (b;")
    page("#file").send_keys(str(cards.wav))
    assert "line 3" in page("#error:not([hidden])").text


def test_the_hardware_switch_keeps_a_list_of_phrases(page, browser, cards):
    set_grammar(browser, "ten of clubs\nseven of clubs")
    page("#hardware").send_keys(Keys.SPACE)
    assert page("#model").get_attribute("value") == "en"
    page("#file").send_keys(str(cards.wav))
    assert "gaussians" in page(".stages").text and page(".words").text == "ten of clubs"


def test_the_hardware_switch_draws_cycles_and_fits_a_phone(page, browser):
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    page("#example option[value^=Bank]").click()  # which the circuit cannot hold
    page("#hardware").send_keys(Keys.SPACE)
    assert page("#model").get_attribute("value") == "commands"
    assert "model is now commands" in page("#note").text and "grammar is set aside" in page("#note").text
    page("#listen").click()
    assert "busy cycles" in page(".stages caption").text
    page("#listen").click()
    assert len({bar.size["width"] for bar in browser.find_elements(By.CLASS_NAME, "bar")}) > 2
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_a_browsers_media_recorder_can_stream_to_the_websocket(page, browser, cards):
    record = """
        const [grammar, answer] = arguments;
        const recorder = new MediaRecorder(await navigator.mediaDevices.getUserMedia({audio: true}));
        const socket = new WebSocket(`ws://${location.host}/v1/stream`);
        socket.onopen = () => socket.send(JSON.stringify({type: "start", encoding: "webm", grammar}));
        recorder.ondataavailable = ({data}) => socket.send(data);
        socket.onmessage = ({data}) => {
            const message = JSON.parse(data);
            if (message.type === "ready") recorder.start(100);
            else if (message.type === "error" || message.intent) answer(message);
        }"""
    assert browser.execute_async_script(record, cards.grammar).get("text") == "seven of clubs"


def test_the_banks_example_shows_intent_slot_confidence_and_runners_up(
    page, browser, speak, encoder, tmp_path, local
):
    Select(page("#example")).select_by_index(1)
    soundfile.write(
        tmp_path / "bill.wav", speak("I need to pay my water bill today", words_a_minute=140), 16000
    )
    drop(browser, tmp_path / "bill.wav")
    local.wait_for(lambda: texts(browser, ".file"), 120)
    assert "water bill" in page(".file").text
    assert page(".slots").text.split() == ["intent", "pay_bill", "payee", "water"]
    assert page(".facts").text.endswith("% sure")
    assert (
        re.fullmatch(r"Runners-up: (\w+ \d+%(, )?){3}", page(".others").text)
        and "pay_bill" not in page(".others").text
    )


def test_every_example_is_accepted_by_its_model(page, browser, recognise, encoder):
    examples = browser.execute_async_script(
        "import('./page/examples.js').then(m => arguments[0](m.EXAMPLES))"
    )
    for example in examples[:-1]:
        heard = recognise(model=example["language"], grammar=example["grammar"])
        assert [reply["type"] for reply in heard.replies] == ["ready", "done"]
        circuit = recognise(model=example["language"], grammar=example["grammar"], mode="hardware")
        assert (circuit.replies[0]["type"] == "ready") == example.get("fitsHardware", False), example["name"]


def test_the_editor_marks_a_fault_at_its_line_as_one_types(page, browser, local):
    editor = page("#grammar")
    editor.clear()
    editor.send_keys("#JSGF V1.0;\n\npublic <a> = call <b>;")
    local.wait_for(lambda: page("#fault").text.startswith("Line 3: rule 'b' is not defined"), 120)
    marked, box = page("#gutter .faulty"), editor.rect
    assert marked.text == "3" and 2 < (marked.rect["y"] - box["y"]) / marked.rect["height"] < 3
    page("#fault button").click()
    assert browser.execute_script("return document.activeElement.selectionStart") == 31

    editor.send_keys(Keys.END, "\n<b> = bob;")
    local.wait_for(lambda: editor.get_attribute("aria-invalid") == "false", 120)
    assert page("#fault").text == "" and page("#gutter").text.split() == ["1", "2", "3", "4"]


def test_the_editor_shows_warnings(page):
    replace_text(page("#grammar"), "call home\ncall zorblax")
    assert page("#gutter .doubtful").text == "2"
    assert page("#warnings li").text.startswith("Line 2: the pronunciation of 'zorblax' is a guess")
    assert page("#grammar").get_attribute("aria-invalid") == "false"


def test_long_lines_wrap_on_a_phone_and_keep_their_numbers(page, browser):
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    editor = page("#grammar")
    replace_text(editor, "a" * 12 + " " + "b" * 22 + "\n\nlights on")
    assert editor.get_property("scrollWidth") <= editor.get_property("clientWidth")
    rows = "return [...gutter.children].map(row => Math.round((row.offsetTop - 10) / row.offsetHeight))"
    assert browser.execute_script(rows) == [0, 2, 3]
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_typed_grammars_outlast_the_example_list_and_a_reload(page, browser):
    replace_text(page("#grammar"), "my first")
    page("#example").send_keys(Keys.DOWN)
    assert "grammar cafe" in page("#grammar").get_property("value")
    replace_text(page("#grammar"), "my second")
    Select(page("#model")).select_by_value("pt")
    browser.refresh()
    page("#model option")
    assert (page("#grammar").get_property("value"), page("#model").get_property("value")) == (
        "my second",
        "pt",
    )
    page("#example").send_keys(Keys.DOWN)
    assert page("#grammar").get_property("value") == "my first"


def test_an_edit_is_listened_for_at_once_and_a_fault_stops_nothing(page, browser, local):
    replace_text(page("#grammar"), "lights on")
    page("#listen").click()
    page("#results .rejected")
    replace_text(page("#grammar"), "#JSGF V1.0; public <a> = (")
    local.wait_for(lambda: "before this fault" in page("#status").text, 120)
    replace_text(page("#grammar"), "seven of clubs")
    assert page(".words").text == "seven of clubs"
    assert browser.switch_to.active_element == page("#grammar") and page("#listen").text == "Stop"
    page("#listen").click()


def test_every_command_the_value_and_a_failed_tag_are_shown(page, browser, cards):
    rules = "public <a> = (<rank> | <suit>)+; public <rank> = ten {n:10}; public <suit> = of clubs {s:c};"
    set_grammar(browser, f"#JSGF V1.0; grammar g; {rules}")
    drop(browser, cards.wav)
    page(".slots")
    assert texts(browser, ".slots") == ["intentrankn10", "intentsuitsc"]

    script = "#ABNF 1.0; tag-format <semantics/1.0>; root $a; $a = ten of clubs {%s};"
    set_grammar(browser, script % "out = [10, false]")
    drop(browser, cards.wav)
    assert page(".file:first-child:nth-last-child(2) .value code").text == "[10,false]"

    set_grammar(browser, script % "out = out.no.such")
    drop(browser, cards.wav)
    assert page(".failed").text.startswith("Heard “ten of clubs”, but a tag of the grammar failed: ")
    assert not page("#rejections").is_displayed()


def test_each_dropped_file_is_shown_whole_and_in_order(page, browser, cards, tmp_path):
    soundfile.write(tmp_path / "both.wav", cards.both, 16000)
    (tmp_path / "notes.txt").write_text("no audio")
    set_grammar(browser, cards.grammar)
    drop(browser, tmp_path / "both.wav", tmp_path / "notes.txt")
    drop(browser, cards.wav)
    page(".file:nth-child(3)")
    assert [title.partition(":")[0] for title in texts(browser, ".file h3")] == [
        "001.wav",
        "notes.txt",
        "both.wav",
    ]
    assert texts(browser, ".file:last-child .words") == ["ten of clubs", "seven of clubs"]

    many = """const real = fetch;
        window.fetch = async (...given) => {
            const reply = await (await real(...given)).json();
            const segments = Array.from({length: 500}, (_, start) => ({...reply.segments[0], start}));
            return Response.json({...reply, segments});
        }"""  # in place of a quarter of an hour of audio
    browser.execute_script(many)
    drop(browser, cards.wav)
    page(".file:nth-child(4)")
    assert [float(fact.partition("–")[0]) for fact in texts(browser, ".file:first-child .facts")] == list(
        range(500)
    )


def test_a_key_and_an_outage_cost_no_grammar_and_blame_no_microphone(page, browser, small_server, local):
    def network(offline):
        conditions = {"offline": offline, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}
        browser.execute_cdp_cmd("Network.enable", {})
        browser.execute_cdp_cmd("Network.emulateNetworkConditions", conditions)

    with small_server("--api-key", "open-sesame") as server:
        browser.get(server.http)
        replace_text(page("#grammar"), "my own")
        page("#key-form:not([hidden]) #key").send_keys("open-sesame", Keys.ENTER)
        page("#model option")
        assert page("#grammar").get_property("value") == "my own"
        network(offline=True)
        page("#grammar").send_keys(" words")
        local.wait_for(lambda: "Not checked" in page("#fault").text, 120)
        network(offline=False)
        local.wait_for(lambda: not page("#error").is_displayed() and not page("#fault").text, 120)
    page("#listen").click()
    local.wait_for(lambda: page("#status").text == "Stopped." and page("#error").is_displayed())
    assert page("#error").text == "The server cannot be reached."
    assert page("#grammar").get_property("value") == "my own words"
    browser.get_log("browser")  # the script that could not be loaded


def test_the_editors_route_has_a_streams_limits(server):
    def post(body, **headers):
        try:
            with urllib.request.urlopen(
                urllib.request.Request(f"{server.http}/v1/grammar/check", body, headers)
            ) as reply:
                return json.load(reply)["faults"]
        except urllib.error.HTTPError as error:
            return json.load(error)["error"]["code"]

    assert post(b'{"grammar": "yes\\nno"}') == []
    assert [(fault["line"], fault["column"]) for fault in post(b'{"grammar": "[A]\\nok\\nsay (it"}')] == [
        (3, 5)
    ]
    assert post(b"[" * 10_000) == post(b'{"gramar": ""}') == "bad_message"
    assert post(b" ", **{"Content-Length": str(4 * 2**20 + 1)}) == "too_large"
    assert post(b"{}", Origin="https://other.example") == "forbidden_origin"


def test_the_written_form_is_shown_where_it_differs(page, browser):
    script = """const [final, done] = arguments;
        import("/page/results.js").then((results) => done(results.finalNode(final).textContent));"""
    final = {"text": "ten dollars", "start": 0, "end": 1, "confidence": 1, "value": None, "slots": {}}
    final |= {"words": [], "intents": []}
    assert "$10." in browser.execute_async_script(script, final | {"written": "$10."})
    assert "ten dollars" not in browser.execute_async_script(script, final | {"written": "ten dollars"})
