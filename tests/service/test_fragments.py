"""Part of an answer is never given as the answer."""

import contextlib
import json

import numpy as np
import openai
import pytest
import soundfile
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from escuta.engine import Endpointing

SENTENCE = "ten of clubs seven of clubs ten of clubs seven of clubs"
GRAMMAR = f"#JSGF V1.0; grammar g; public <g> = {SENTENCE} | of clubs | clubs;"
LIMITS = {"max_utterance": 2}


@pytest.fixture(scope="module")
def long_sentence(cards, offline):
    samples = np.concatenate([*2 * [cards.ten[:15500], cards.seven[:23000]], cards.pause, cards.pause])
    assert offline(samples, grammar=GRAMMAR, endpointing=Endpointing(**LIMITS))[0]["cause"] == "too_long"
    return samples


@pytest.fixture(scope="module")
def hasty(local, tmp_path_factory):
    file = tmp_path_factory.mktemp("hasty") / "long.gram"
    file.write_text(GRAMMAR)
    defaults = json.dumps({"endpointing": LIMITS})
    with local.Server("--model", "en", "--grammar", file, "--defaults", defaults) as server:
        yield server


def test_vosk_sends_no_part_of_a_sentence_that_was_cut(hasty, talk, long_sentence, cards):
    script = {"config": {"sample_rate": 16000}}, long_sentence, {"eof": 1}
    replies = talk(f"{hasty.ws}/vosk?no_match=sorry", *script).replies
    assert {reply["text"] for reply in replies if "text" in reply} - {""} == {"sorry"}


def test_vosk_keeps_every_word_of_a_bag_of_words(hasty, talk, long_sentence):
    script = {"config": {"sample_rate": 16000, "phrase_list": ["ten seven of clubs"]}}, long_sentence
    replies = talk(f"{hasty.ws}/vosk?bag_of_words=true", *script, {"eof": 1}).replies
    assert " ".join(filter(None, (reply.get("text") for reply in replies))) == SENTENCE


def test_jambonz_sends_no_part_of_a_sentence_that_was_cut(hasty, talk, long_sentence):
    script = {"type": "start", "sampleRateHz": 16000}, long_sentence, {"type": "stop"}
    replies = talk(f"{hasty.ws}/jambonz", *script).replies
    assert {(reply["alternatives"][0]["transcript"], reply["cause"]) for reply in replies} == {
        ("", "too_long")
    }


def test_aeap_sends_no_part_of_a_sentence_that_was_cut(hasty, long_sentence):
    with connect(f"{hasty.ws}/aeap") as websocket:
        websocket.send(json.dumps({"request": "setup", "codecs": [{"name": "slin16"}]}))
        websocket.recv(30)
        websocket.send(long_sentence.tobytes())
        assert [one["text"] for one in json.loads(websocket.recv(30))["params"]["results"]] == [""]
        websocket.send(json.dumps({"request": "get", "params": ["cause", "value", "intent"]}))
        assert json.loads(websocket.recv(30))["params"] == {"cause": "too_long", "value": "", "intent": ""}


def test_an_upload_gives_the_whole_sentence(hasty, long_sentence, tmp_path):
    soundfile.write(tmp_path / "long.wav", long_sentence, 16000)
    with openai.OpenAI(base_url=f"{hasty.http}/v1", api_key="none") as client:
        result = client.audio.transcriptions.create(file=tmp_path / "long.wav", model="whisper-1")
    assert result.text == SENTENCE
    assert result.heard == SENTENCE


def test_sigterm_in_mid_number_gives_no_match_and_dictation_keeps_its_words(local, speak):
    half = speak("four two seven one").tobytes()
    starts = {
        "/v1/stream": [{"type": "start", "grammar": "builtin:digits"}, {"type": "start"}],
        "/vosk?grammar=builtin:digits": [{"config": {"sample_rate": 16000}}],
        "/vosk": [{"config": {"sample_rate": 16000}}],
        "/jambonz": [{"type": "start", "sampleRateHz": 16000, "options": {"grammar": "builtin:digits"}}],
    }
    with local.Server("--model", "en", "--drain-seconds", 0) as server, contextlib.ExitStack() as stack:
        websockets = []
        for path, start in ((route, one) for route in starts for one in starts[route]):
            websockets.append(stack.enter_context(connect(server.ws + path, max_queue=None)))
            websockets[-1].send(json.dumps(start))
            websockets[-1].send(half)
        local.wait_for(lambda: server.metric("audio_seconds_total") > 4.9 * len(half) / 32000)
        server.process.terminate()
        number, dictation, vosk_number, vosk_dictation, jambonz = map(until_closed, websockets)
    [final] = (reply for reply in number if reply["type"] == "final")
    assert (final["cause"], final["text"], final["value"], final["slots"]) == ("interrupted", "", None, {})
    assert final["heard"].startswith("four two") and number[-1]["code"] == "shutting_down"
    [final] = (reply for reply in dictation if reply["type"] == "final")
    assert final["cause"] == "interrupted" and final["text"] == vosk_dictation[-1]["text"] != ""
    assert not any(reply.get("text") for reply in vosk_number)
    assert [reply["type"] for reply in jambonz] == ["error"]


def until_closed(websocket):
    replies = []
    with contextlib.suppress(ConnectionClosed):
        while True:
            replies.append(json.loads(websocket.recv(30)))
    return replies


def test_an_upload_that_is_cut_short_is_refused(hasty, long_sentence, tmp_path):
    soundfile.write(tmp_path / "long.flac", long_sentence, 16000)
    data = (tmp_path / "long.flac").read_bytes()
    with (
        openai.OpenAI(base_url=f"{hasty.http}/v1", api_key="none") as client,
        pytest.raises(openai.BadRequestError, match="cut short"),
    ):
        client.audio.transcriptions.create(file=("cut.flac", data[: len(data) * 2 // 3]), model="whisper-1")
