"""Asterisk's AEAP, jambonz and the turn over /v1/stream, on a real server."""

import contextlib
import json
import time
from pathlib import Path

import numpy as np
import pytest
import soxr
from websockets.client import ClientProtocol
from websockets.exceptions import ConnectionClosed
from websockets.frames import Opcode
from websockets.sync.client import connect as open_websocket

from escuta.clients import ServerError, connect
from escuta.engine import SpeechStart
from escuta.engine.audio.encodings import decode_bytes

TEN, SEVEN = {"rank": "ten", "suit": "clubs"}, {"rank": "seven", "suit": "clubs"}


def telephone(*pieces):
    return soxr.resample(np.concatenate(pieces), 16000, 8000)


def mu_law(samples):
    levels = decode_bytes(bytes(range(256)), "pcm_mulaw") * 32768
    return np.abs(samples[:, None] - levels).argmin(axis=1).astype(np.uint8).tobytes()


class Asterisk:
    """The dialplan's speech functions, as res_speech_aeap sends them."""

    def __init__(self, websocket):
        self.websocket = websocket

    def request(self, name, **fields):
        self.websocket.send(json.dumps({"request": name, "id": "7", **fields}))
        reply = json.loads(self.websocket.recv(30))
        assert (reply["response"], reply["id"]) == (name, "7")
        return reply

    def set(self, name, value):
        return self.request("set", params={name: value}).get("error_msg")

    def get(self, *names):
        return [self.request("get", params=[name])["params"][name] for name in names]

    def say(self, *pieces):
        data = mu_law(telephone(*pieces))
        for at in range(0, len(data), 160):
            self.websocket.send(data[at : at + 160])

    def results(self):
        request = json.loads(self.websocket.recv(60))
        self.websocket.send(json.dumps({"response": "set", "id": request["id"]}))
        return request["params"]["results"][::-1]


@contextlib.contextmanager
def call(server, **params):
    with open_websocket(
        f"{server.ws}/aeap", subprotocols=["speech_to_text"], ping_interval=None
    ) as websocket:
        asterisk = Asterisk(websocket)
        assert websocket.subprotocol == "speech_to_text"
        assert asterisk.request("setup", codecs=[{"name": "ulaw"}], params=params)["codecs"] == [
            {"name": "ulaw"}
        ]
        yield asterisk


def test_a_call_recorded_from_asterisk(server, cards, local):
    """Asterisk 22's own text messages, in their order. The audio between them is ours."""
    # The real caller took seconds to press a key, and the grammar had compiled by then.
    with call(server, grammar="builtin:boolean", **{"dtmf.grammar": "builtin:dtmf/boolean"}) as earlier:
        earlier.say(cards.ten, cards.pause, cards.pause)
        earlier.results()
    local.wait_for(lambda: server.metric("open_streams") == 0)
    lines = Path(__file__).with_name("aeap_call.jsonl").read_text().splitlines()
    done, answers, speech = server.metric("streams_total", protocol="aeap", outcome="done"), [], [cards.ten]
    with open_websocket(f"{server.ws}/aeap", subprotocols=["speech_to_text"]) as websocket:
        for line in lines:
            if "response" in (message := json.loads(line)):
                Asterisk(websocket).say(speech.pop(), cards.pause)
                [result] = json.loads(websocket.recv(60))["params"]["results"]
                websocket.send(line)
                continue
            websocket.send(line)
            reply = json.loads(websocket.recv(30))
            assert (reply["response"], reply["id"], reply.get("error_msg")) == (
                message["request"],
                message["id"],
                None,
            )
            answers += reply.get("params", {}).items()
    assert (result["text"], result["grammar"], type(result["score"])) == ("ten of clubs", "play", int)
    assert 500 < result["score"] <= 1000
    assert answers == [
        ("cause", "match"),
        ("rank", "ten"),
        ("cause", "match"),
        ("input", "dtmf"),
        ("value", "true"),
    ]
    local.wait_for(lambda: server.metric("streams_total", protocol="aeap", outcome="done") == done + 1)


def test_each_question_has_its_own_grammar_result_and_cause(server, cards):
    with call(server, language="en-US", grammar="cards") as asterisk:
        asterisk.say(cards.both, cards.pause)
        assert asterisk.results()[0]["text"] == "ten of clubs"
        assert asterisk.get("intent", "slots.suit", "colour", "grammar") == ["play", "clubs", "", "cards"]
        assert json.loads(*asterisk.get("slots")) == TEN

        asterisk.set("grammar", "builtin:boolean")
        assert asterisk.get("cause", "rank", "results") == ["no_input", "", []]
        asterisk.set("threshold", "1")
        asterisk.say(cards.seven, cards.pause, cards.pause)
        assert [(result["text"], result["score"]) for result in asterisk.results()] == [("", 0)]
        assert asterisk.get("cause") == ["no_match"]


def test_a_slot_named_as_a_field_is_read_as_the_slot(server, cards):
    grammar = "#JSGF V1.0; grammar g; public <trip> = (ten | two) {start} of (clubs | hearts) {end};"
    with call(server, grammar=grammar.replace(" of ", " of {cause} ")) as asterisk:
        asterisk.say(cards.ten, cards.pause)
        asterisk.results()
        assert asterisk.get("start", "end", "slots.cause", "cause") == ["ten", "clubs", "of", "match"]
        assert 0 <= float(*asterisk.get("final.start")) < float(*asterisk.get("final.end"))


def test_alternatives_come_so_that_asterisk_has_the_best_first(server, cards):
    with call(server, grammar=cards.grammar, alternatives="3") as asterisk:
        asterisk.say(cards.ten, cards.pause)
        texts = [result["text"] for result in asterisk.results()]
    assert texts[0] == "ten of clubs" and len(set(texts)) == len(texts)


@pytest.mark.parametrize("between", ["set", "pause"])
def test_speech_that_a_timeout_cut_off_is_no_answer_to_the_next_question(server, cards, between):
    with call(server, grammar="cards", **{"endpointing.complete": "1.2"}) as asterisk:
        asterisk.say(cards.pause, cards.ten, cards.pause, cards.pause)
        asterisk.results()
        asterisk.say(cards.ten)
        assert asterisk.get("cause") == ["no_input"]
        asterisk.set("grammar", "cards") if between == "set" else time.sleep(1.5)
        asterisk.say(cards.pause, cards.seven, cards.pause, cards.pause)
        assert asterisk.results()[0]["text"] == "seven of clubs"


@pytest.mark.parametrize("grammar", ["carts", "#JSGF V1.0; grammar g; public <a> = (b;"])
def test_after_a_wrong_grammar_the_last_one_is_not_used(server, cards, grammar):
    with call(server, grammar="cards") as asterisk:
        asterisk.set("grammar", grammar)
        asterisk.say(cards.ten, cards.pause)
        assert asterisk.results()[0]["text"] == ""
        cause, error = asterisk.get("cause", "error")
        assert cause == "error" and ("carts" in error or "line 1" in error)
        assert asterisk.set("grammar", "cards") is None
        asterisk.say(cards.ten, cards.pause)
        assert asterisk.results()[0]["text"] == "ten of clubs"


def test_requests_are_answered_and_speech_is_kept_while_a_grammar_compiles(server, cards, local):
    with call(server) as asterisk:
        with contextlib.ExitStack() as stack:
            for compiler in local.wait_for(server.compilers):
                compiler.suspend()
                stack.callback(compiler.resume)
            assert asterisk.set("grammar", f"{cards.grammar}// {time.time()}") is None
            asterisk.say(cards.ten, cards.pause)
            assert asterisk.get("cause") == ["no_input"]
        assert asterisk.results()[0]["text"] == "ten of clubs"


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"codecs": [{"name": "g729"}]}, "ulaw"),
        ({"codecs": [{"name": "alaw"}], "params": {"language": "ja"}}, "'ja'"),
        ({"codecs": [{"name": "slin"}], "params": {"sample_rate": "wide"}}, "sample_rate"),
    ],
)
def test_a_wrong_setup_is_answered_with_its_cause(talk, server, fields, named):
    [reply] = talk(f"{server.ws}/aeap", {"request": "setup", "id": "1", **fields}).replies
    assert named in reply["error_msg"]


def jambonz_start(**fields):
    usual = {"language": "en-US", "format": "raw", "encoding": "LINEAR16", "sampleRateHz": 8000}
    return {"type": "start", **usual, "interimResults": False, "options": {}, **fields}


def test_jambonz_gets_partials_and_finals_with_slots_and_then_a_close(talk, server, cards):
    options = {"grammar": "cards", "callSid": "c1", "hints": '[{"phrase": "king", "boost": 5}]'}
    start = jambonz_start(interimResults=True, options=options)
    heard = talk(f"{server.ws}/jambonz", start, telephone(cards.both), {"type": "stop"}, piece=320)
    assert {(reply["type"], reply["channel"], reply["language"]) for reply in heard.replies} == {
        ("transcription", 1, "en-US")
    }
    finals = [reply for reply in heard.replies if reply["is_final"]]
    assert [final["alternatives"][0]["transcript"] for final in finals] == ["ten of clubs", "seven of clubs"]
    assert [final["slots"] for final in finals] == [TEN, SEVEN]
    assert (heard.replies[0]["is_final"], heard.close.code) == (False, 1000)


def test_jambonzs_hints_are_favoured_in_dictation(talk, server, sphinx_data):
    start = jambonz_start(options={"lm": "cards", "hints": ["five five"], "hintsBoost": 10})
    heard = talk(
        f"{server.ws}/jambonz", start, (sphinx_data / "cards" / "004.wav").read_bytes(), {"type": "stop"}
    )
    assert [reply["alternatives"][0]["transcript"] for reply in heard.replies] == ["five five"]


@pytest.mark.parametrize(
    ("message", "named"),
    [
        (jambonz_start(language="ja-JP"), "ja-JP"),
        (jambonz_start(encoding="MULAW"), "encoding"),
        (jambonz_start(options={"grammar": "carts"}), "carts"),
        (b"ab", "start"),
    ],
)
def test_jambonz_is_told_of_an_error(talk, server, message, named):
    [reply] = talk(f"{server.ws}/jambonz", message).replies
    assert reply["type"] == "error" and named in reply["error"]


def test_a_turn_through_the_python_client(server, cards):
    options = {"events": ["speech_start"], "no_input": 2, "dtmf": {"grammar": "pin"}}
    grammars = {"help": "operator", "game": "cards"}
    with connect(server.ws, grammars=grammars, partials=False, **options) as stream:
        stream.stop_timer()
        stream.send(np.tile(cards.pause, 2))
        stream.start_timer()
        assert stream.feed(cards.pause) + stream.press("4") == []
        [keys] = stream.press("2")
        assert (keys.input, keys.cause, keys.text.replace(" ", "")) == ("dtmf", "match", "42")

        stream.send(np.concatenate([cards.ten, cards.pause]))
        stream.start_timer()
        stream.send(np.tile(cards.pause, 2))
        stream.end()
        began, spoken, silent = stream
    assert isinstance(began, SpeechStart) and 4.5 <= began.start < spoken.end
    assert (spoken.grammar, spoken.slots, silent.cause) == ("game", TEN, "no_input")


def test_a_wrong_key_is_named(server):
    with connect(server.ws, phrases=["yes"]) as stream, pytest.raises(ServerError, match="key"):
        stream.press("12")


@pytest.fixture(scope="module")
def exchange(local, cards, tmp_path_factory):
    """A server with defaults of its own, which pings often and drains briefly."""
    folder = tmp_path_factory.mktemp("exchange")
    (folder / "sitecustomize.py").write_text("import escuta.service.server as s; s.PING_SECONDS = 0.05")
    flags = "--model en --events speech_start --no-partials --alternatives 2 --drain-seconds 3 --phrases"
    named = "--grammars", cards.grammar_file.parent  # so that it is not ready before its compiler is
    env = {"PYTHONPATH": str(folder)}
    with local.Server(*flags.split(), ",".join(cards.phrases), *named, env=env) as running:
        yield running


def test_the_servers_options_are_defaults_and_bring_no_message_unasked(exchange, talk, cards):
    def kinds(**start):
        heard = talk(f"{exchange.ws}/v1/stream", {"type": "start", **start}, cards.ten, {"type": "end"})
        assert (heard.texts, heard.replies[0]["alternatives"]) == (
            ["ten of clubs"],
            start.get("alternatives", 2),
        )
        return {reply["type"] for reply in heard.replies} - {"ready", "final", "done"}

    assert kinds() == set()
    assert kinds(events=None, partials=True, alternatives=0, grammar=cards.grammar) == {
        "speech_start",
        "partial",
    }


@pytest.mark.parametrize(
    ("path", "pings"), [("/v1/stream", True), ("/", False), ("/vosk", False), ("/aeap", False)]
)
def test_only_our_own_clients_are_pinged(exchange, monkeypatch, path, pings):
    opcodes, receive = [], ClientProtocol.recv_frame
    monkeypatch.setattr(
        ClientProtocol, "recv_frame", lambda it, frame: opcodes.append(frame.opcode) or receive(it, frame)
    )
    with open_websocket(exchange.ws + path):
        time.sleep(0.5)
    assert (Opcode.PING in opcodes) == pings


def test_a_drain_lets_a_call_finish_sends_no_half_answer_and_waits_for_no_grammar(exchange, cards, local):
    with (
        call(exchange) as finishing,
        call(exchange) as talking,
        open_websocket(f"{exchange.ws}/v1/stream") as stuck,
    ):
        for compiler in exchange.compilers():
            compiler.suspend()
        stuck.send(json.dumps({"type": "start", "grammar": "a grammar that is never compiled"}))
        talking.say(cards.ten)
        finishing.say(cards.pause)
        exchange.process.terminate()
        local.wait_for(lambda: exchange.log("draining"))
        finishing.say(cards.seven, cards.pause)
        assert finishing.results()[0]["text"] == "seven of clubs"
        with pytest.raises(ConnectionClosed, match="shutting down"):
            talking.results()
        assert json.loads(stuck.recv(30))["code"] == "shutting_down"
    assert exchange.process.wait(30) == 0
