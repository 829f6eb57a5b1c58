"""From recorded calls to a better grammar, in Chromium."""

import json
import shutil
import stat
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from escuta.clients.cli.main import run
from escuta.engine import EscutaError
from escuta.models.corpus.manifest import read_manifest
from escuta.service.review.recordings import Row
from escuta.service.review.replay import Outcome, verdict
from escuta.service.review.views import Review

MENU = "#JSGF V1.0; grammar menu; public <play> = {}; public <quit> = goodbye;"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def day(local, cards, talk, tmp_path_factory):
    """Two calls that match, two that say what the grammar lacks, and one that is silent."""
    folder = tmp_path_factory.mktemp("day")
    (folder / "menu.gram").write_text(MENU.format("ten of clubs"))
    with local.Server(
        "--model", "en", "--grammar", folder / "menu.gram", "--record", folder / "calls"
    ) as server:
        for audio in (cards.ten, cards.seven, cards.seven, cards.ten, cards.pause):
            start = {"type": "start", "call_id": "silent" if audio is cards.pause else MARKUP, "no_input": 1}
            talk(f"{server.ws}/v1/stream", start, audio, {"type": "end"})
    return folder / "calls"


@pytest.fixture
def calls(day, tmp_path):
    return shutil.copytree(day, tmp_path / "calls")


@contextmanager
def reviewing(folder):
    command = [sys.executable, "-m", "escuta.clients.cli", "review", str(folder), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[1]
        finally:
            process.kill()  # as a crash would


@pytest.fixture
def browser(program):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    flags = "headless=new no-sandbox disable-gpu disable-dev-shm-usage disable-background-networking"
    for flag in (*flags.split(), "window-size=1280,1100"):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield driver


def test_hear_label_replay_and_measure(calls, browser, local, tmp_path, capsys):
    def texts(selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent)"
        return browser.execute_script(script, selector)

    def wait(selector, wanted):
        try:
            local.wait_for(lambda: wanted in "|".join(texts(selector)), 120)
        finally:
            browser.save_screenshot(str(tmp_path / "page.png"))

    def press(*keys):
        ActionChains(browser).send_keys(*keys).perform()

    def replay(grammar, outcome):
        editor = browser.find_element(By.CSS_SELECTOR, "#texts textarea")
        editor.clear()
        editor.send_keys(grammar)
        browser.find_element(By.ID, "replay").click()
        wait("#outcome", outcome)

    with reviewing(calls) as address:
        browser.get(address)
        wait("#keys", "1play")
        assert texts("#grammars td") == ["menu", "5", "40.0%", "40.0%", "20.0%", "0"]
        assert texts("#groups h3") == ["2 × “seven of clubs”"]
        assert MARKUP in texts("#groups li")[0] and not texts("img")
        press(" ")
        local.wait_for(lambda: browser.execute_script("return player.currentTime") > 0)
        press("n", "u", "1", "t", "Seven of clubs.", Keys.ENTER)
        wait("#groups .label", "→ play|“Seven of clubs.”")
        browser.find_element(By.CSS_SELECTOR, "[data-view=match]").click()
        wait("#groups h3", "ten of clubs")
        press("r")
        wait("#grammars td", "20.0%|3")

        replay(MENU.format("(seven of clubs"), "line 1")
        replay(
            MENU.format("seven of clubs"), "2 mended, 1 broken, 1 changed with no label to tell, 0 the same"
        )
        assert [title.split(" ", 2)[2][:9] for title in texts("#groups h3")] == [
            "broken",
            "mended",
            "no longer",
        ]
        shutil.copy(tmp_path / "page.png", tmp_path / "replayed.png")
        browser.refresh()
        wait("#keys", "1play")
        assert browser.execute_script("return document.querySelector('textarea').value") == MENU.format(
            "seven of clubs"
        )
        replay(
            MENU.format("(ten | seven) of clubs"),
            "2 mended, 0 broken, 0 changed with no label to tell, 2 the same",
        )
        browser.find_element(By.ID, "threshold").send_keys("1")
        browser.find_element(By.ID, "replay").click()
        wait("#outcome", "0 mended, 1 broken")
        browser.find_element(By.ID, "call").send_keys("silent", Keys.ENTER)
        wait("#groups li", "silent · no_input")
        assert texts("#grammars td") == ["menu", "1", "0.0%", "0.0%", "100.0%", "0"]
        browser.find_element(By.ID, "call").send_keys("?", Keys.ENTER)
        wait("#left-out", "No recording")
        assert browser.get_log("browser") == []

    for path in (calls / "labelled", *(calls / "labelled").rglob("*")):
        assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600)
    for path in calls.glob("2*"):  # they age out
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    labels = [(clip.text, clip.intent) for clip in read_manifest(calls / "labelled/all.jsonl")]
    assert labels == [(None, "play"), ("Seven of clubs.", None), ("ten of clubs", "play")]
    (tmp_path / "new.gram").write_text(MENU.format("(ten | seven) of clubs"))
    assert (
        run(["eval", str(calls / "labelled/all.jsonl"), "--grammar", str(tmp_path / "new.gram"), "--json"])
        == 0
    )
    figures = json.loads(capsys.readouterr().out)
    assert (figures["words"], figures["word_error"], figures["intents"]["right"]) == (6, 0, 1)
    assert Review(calls).overview("")["grammars"] == [{"name": "menu", "labelled": 3}]


def test_only_the_page_itself_is_answered(calls):
    with reviewing(calls) as address, httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
        item = client.get("groups", params={"grammar": "menu", "kind": "match"}).json()["groups"][0]["items"][
            0
        ]
        assert client.get(f"audio/{item['id']}").content == (calls / item["id"]).read_bytes()
        label = {"id": item["id"], "text": ""}
        for headers in ({"Origin": "https://other.example"}, {"Origin": "null"}, {"Host": "other.example"}):
            assert client.post("label", json=label, headers=headers).status_code == 403
        assert client.get(client.base_url.join("/overview")).status_code == 403
        (calls / "mine.wav").write_text("mine")
        assert client.get("audio/mine.wav").status_code == 404
        assert client.post("label", json=label | {"id": "mine.wav"}).status_code == 400
        assert "threshold" in client.post("replay", json={"grammar": "menu", "threshold": 2}).json()["error"]
        assert not (calls / "labelled").exists()


def test_rows_are_read_as_they_come_and_damage_loses_only_its_line(calls):
    (manifest,) = calls.glob("*.jsonl")
    first, second, *_ = manifest.read_text().splitlines(keepends=True)
    manifest.write_text(first + "\0\0\n" + second[:50])
    review = Review(calls)
    assert (review.overview("")["grammars"][0]["total"], review.overview("")["damaged"]) == (1, 1)
    with manifest.open("a") as file:
        file.write(second[50:])
    assert review.overview("")["grammars"][0]["total"] == 2 and review.overview("1999")["grammars"] == []
    manifest.write_text('{"format_version": 2}\n')
    with pytest.raises(EscutaError, match="format 2"):
        Review(calls)


def test_two_reviewers_keep_each_others_labels(calls):
    one, other = Review(calls), Review(calls)
    first, second = (item["id"] for item in one.groups("menu", "", "match")["groups"][0]["items"])
    one.label(first, "one", None, None)
    other.label(second, "other", None, None)
    one.label(first, None, None, None)
    assert [clip.text for clip in read_manifest(calls / "labelled/all.jsonl")] == ["other"]
    assert not (calls / "labelled" / first).exists()


def test_a_replay_against_examples(calls, encoder, local):
    review = Review(calls)
    for item in review.groups("menu", "", "no_match")["groups"][0]["items"]:
        review.label(item["id"], None, "play", None)
    examples = (
        "examples:\n  play: [ten of clubs, seven of clubs, two of hearts]\n  quit: [goodbye, I want to stop]"
    )
    review.start_replay("menu", "", {"": examples}, None)
    local.wait_for(lambda: review.replay()["over"], 300)
    counts = {group["title"]: group["count"] for group in review.replay()["groups"] if group["count"]}
    assert counts == {"mended": 2, "same": 2}


@pytest.mark.parametrize(
    ("label", "before", "after", "expected"),
    [
        ({"text": ""}, ("yes", "agree"), ("", None), "mended"),
        ({"intent": "none"}, ("", None), ("yes", "agree"), "broken"),
        ({"intent": "refuse"}, ("", None), ("yes", "agree"), "broken"),
        ({"intent": "refuse"}, ("yes", "agree"), ("", None), "mended"),
        ({"text": "15", "intent": "number"}, ("fifteen", "number"), ("fifty", "number"), "broken"),
        (None, ("fifteen", "number"), ("fifty", "number"), "changed"),
        (None, ("", None), ("fifty", "number"), "gained"),
    ],
)
def test_a_wrong_action_is_worse_than_asking_again(label, before, after, expected):
    outcomes = (Outcome(text, text, intent, {}, 1.0, False, "en") for text, intent in (before, after))
    assert verdict(label and Row.model_construct(**label), *outcomes) == expected


@pytest.mark.parametrize("is_loose", [False, True])
@pytest.mark.parametrize(
    ("labelled", "after", "expected"),
    [
        ({"to": "ann"}, {"to": "ann"}, "same"),
        ({"to": "ann"}, {"to": "bob"}, "broken"),
        ({"to": "ann"}, {"from": "ann"}, "broken"),
        ({"to": "ann"}, {"to": "ann", "amount": "2"}, "changed"),
        (None, {"amount": "2"}, "changed"),
    ],
)
def test_slots_are_judged_though_the_words_are_right(labelled, after, expected, is_loose):
    label = Row.model_construct(text="pay ann", intent="pay", slots=labelled)
    outcomes = (
        Outcome("pay ann", "", "pay", slots, 1.0, is_loose, "en") for slots in (labelled or {}, after)
    )
    assert verdict(label, *outcomes) == expected
