"""/v1/stream on a real server."""

import dataclasses
import json

import numpy as np
import pytest
import soundfile
from websockets.sync.client import connect

from escuta.engine import Dtmf, Options
from escuta.service.grammars.options import ClientOptions, parse


def test_a_stream_gives_ready_partials_finals_with_slots_and_done(recognise, cards):
    heard = recognise(cards.both, grammar=cards.grammar)
    kinds = [reply["type"] for reply in heard.replies]
    assert (kinds[0], kinds[1], kinds[-2], kinds[-1]) == ("ready", "partial", "final", "done")
    assert heard.replies[0].items() >= {"model": "en", "sample_rate": 16000, "source": "grammar"}.items()
    assert heard.texts == ["ten of clubs", "seven of clubs"]
    assert (heard.finals[1]["intent"], heard.finals[1]["slots"]) == (
        "play",
        {"rank": "seven", "suit": "clubs"},
    )
    assert heard.replies[-1]["duration"] == pytest.approx(len(cards.both) / 16000, abs=0.001)
    assert heard.close.code == 1000


def test_debians_card_recordings_are_recognised_with_debians_grammar(recognise, sphinx_data):
    grammar = (sphinx_data / "cards" / "cards.gram").read_text()
    lines = (sphinx_data / "cards" / "cards.transcription").read_text().splitlines()
    said = [" ".join(line.split()[1:-2]) for line in lines]
    files = sorted((sphinx_data / "cards").glob("*.wav"))
    assert [" ".join(recognise(file.read_bytes(), grammar=grammar).texts) for file in files] == said


def test_dictation_needs_no_start_and_equals_transcribe(talk, server, sphinx_data, cli):
    file = sphinx_data / "librivox" / "sense_and_sensibility_01_austen_64kb-0930.wav"
    heard = talk(f"{server.ws}/v1/stream", soundfile.read(file, dtype="int16")[0], {"type": "end"})
    assert heard.replies[0]["type"] == "ready"
    assert " ".join(heard.texts).startswith("he might even have been")
    assert " ".join(heard.texts) == cli("transcribe", file).out.strip()


@pytest.mark.parametrize("piece", [101, 640, 4001, 1 << 20])
def test_finals_equal_the_engines_however_samples_are_split(recognise, offline, cards, piece):
    assert recognise(cards.both, grammar=cards.grammar, piece=piece).finals == offline(
        cards.both, grammar=cards.grammar
    )


def test_a_client_can_set_every_option_of_the_engine():
    fields = json.loads(json.dumps(dataclasses.asdict(Options(dtmf=Dtmf()))))
    received = Options(**ClientOptions().updated(parse(ClientOptions, fields)).for_engine())
    assert json.loads(json.dumps(dataclasses.asdict(received))) == fields


@pytest.mark.parametrize("message", ["start", "configure"])
@pytest.mark.parametrize(
    "options",
    [
        {"phrases": ["ten of clubs", "two of clubs", "seven of clubs"], "alternatives": 3, "beam": 300},
        {"phrases": ["open the door"], "reject": False, "max_active": 500},
        {"phrases": ["ten of clubs"], "reject_threshold": 1.0},
        {"phrases": ["x of clubs"], "pronunciations": {"x": ["T EH N"]}},
        {"keywords": ["clubs"]},
    ],
    ids=lambda options: list(options)[-1],
)
def test_options_do_what_they_do_in_the_engine(recognise, offline, cards, options, message):
    if message == "start":
        heard = recognise(cards.ten, **options)
    else:
        heard = recognise({"type": "configure", **options}, cards.ten, grammar=cards.grammar)
    assert heard.finals
    assert heard.finals == offline(cards.ten, **options)


def test_partials_can_be_turned_off(recognise, cards):
    heard = recognise(cards.ten, phrases=cards.phrases, partials=False)
    assert [reply["type"] for reply in heard.replies] == ["ready", "final", "done"]


def test_a_caller_who_pauses_between_digits_is_waited_for_as_set(recognise, cards):
    grammar = "#JSGF V1.0; grammar hand; public <hand> = ((ten | seven) of clubs)+;"
    patient = recognise(cards.both, grammar=grammar, endpointing={"extendable": 4})
    hasty = recognise(cards.both, grammar=grammar, endpointing={"extendable": 0.4})
    assert patient.texts == ["ten of clubs seven of clubs"]
    assert hasty.texts == ["ten of clubs", "seven of clubs"]


def test_configure_waits_for_the_next_utterance(recognise, cards):
    change = {"type": "configure", "grammar": cards.grammar}
    heard = recognise(cards.both[:12000], change, cards.both[12000:], phrases=["ten of clubs"])
    assert [(final["text"], final["intent"]) for final in heard.finals] == [
        ("ten of clubs", None),
        ("seven of clubs", "play"),
    ]


def test_configure_keeps_what_it_does_not_mention_and_null_restores_a_default(recognise):
    heard = recognise(
        {"type": "configure", "endpointing": {"incomplete": 3}, "alternatives": None, "ack": True},
        phrases=["yes"],
        alternatives=2,
        reject=False,
        endpointing={"complete": 0.2},
    )
    now = heard.replies[1]
    assert (now["type"], now["source"], now["reject"], now["alternatives"]) == ("ack", "phrases", False, 0)
    assert (now["endpointing"]["complete"], now["endpointing"]["incomplete"]) == (0.2, 3)


def test_flush_gives_the_final_at_once_and_the_stream_goes_on(server, cards):
    with connect(f"{server.ws}/v1/stream") as websocket:
        websocket.send(json.dumps({"type": "start", "phrases": cards.phrases, "partials": False}))
        assert json.loads(websocket.recv(30))["type"] == "ready"
        for samples, text in ((cards.ten, "ten of clubs"), (cards.seven, "seven of clubs")):
            websocket.send(samples.tobytes())
            websocket.send('{"type": "flush"}')
            assert json.loads(websocket.recv(30))["text"] == text


def test_a_language_model_is_picked_by_name(recognise, cards):
    heard = recognise(cards.seven, lm="cards")
    assert (heard.replies[0]["lm"], heard.texts) == ("cards", ["seven of clubs"])


def test_boost_adds_words_to_a_language_model(recognise, sphinx_data):
    five_five = (sphinx_data / "cards" / "004.wav").read_bytes()
    assert "five five" not in recognise(five_five, lm="cards").texts
    assert recognise(five_five, lm="cards", boost=["five five"]).texts == ["five five"]


def test_hardware_mode_takes_the_commands_model_and_reports_cycles(recognise, offline, sphinx_data):
    go = np.fromfile(sphinx_data / "goforward.raw", "<i2")
    heard = recognise(go, mode="hardware", reject=False, clock_hz=2e7)
    assert heard.replies[0]["model"] == "commands"
    assert heard.finals == offline(go, "commands", mode="hardware", reject=False, clock_hz=2e7)
    timing = heard.finals[0]["hardware"]
    assert timing["clock_hz"] == 2e7
    assert timing["cycles"] > 0
    assert timing["stages"]


def test_flipping_the_mode_keeps_the_phrases(recognise, cards):
    flip = [{"type": "flush"}, {"type": "configure", "mode": "hardware"}]
    heard = recognise(cards.ten, *flip, cards.pause, cards.ten, phrases=["ten of clubs", "queen of hearts"])
    assert heard.texts == ["ten of clubs"] * 2
    assert "hardware" not in heard.finals[0] and heard.finals[1]["hardware"]["stages"]["gaussians"]


def test_configure_switches_between_software_and_hardware(recognise, cards):
    flush, to = {"type": "flush"}, lambda **options: {"type": "configure", **options}
    heard = recognise(
        *(cards.ten, flush, to(mode="hardware", phrases=None, reject=False), cards.pause, cards.ten, flush),
        *(to(mode="software", phrases=cards.phrases), cards.seven),
        phrases=cards.phrases,
    )
    assert (heard.texts[0], heard.texts[-1]) == ("ten of clubs", "seven of clubs")
    assert {"hardware" in final for final in heard.finals[1:-1]} == {True}
    assert "hardware" not in heard.finals[-1]


@pytest.mark.parametrize(
    ("message", "code", "named"),
    [
        ("{not json", "bad_message", "JSON"),
        ("[" * 100_000, "bad_message", "JSON"),
        ("[1]", "bad_message", "object"),
        ({"type": "begin"}, "bad_message", "type"),
        ({"type": "start", "sample_rate": "fast"}, "bad_message", "sample_rate"),
        ({"type": "start", "sample_rate": 100}, "bad_message", "sample_rate"),
        ({"type": "start", "encoding": "mp3"}, "bad_message", "encoding"),
        ({"type": "start", "channels": 0}, "bad_message", "channels"),
        ({"type": "start", "phrase": ["yes"]}, "bad_message", "phrase"),
        ({"type": "start", "phrases": "yes"}, "bad_message", "phrases"),
        ({"type": "start", "endpointing": {"complete": "soon"}}, "bad_message", "endpointing.complete"),
        ('{"type": "start", "beam": NaN}', "bad_message", "beam"),
        ({"type": "start", "endpointing": {"complete": 0}}, "bad_options", "endpointing.complete"),
        ({"type": "start", "phrases": ["yes"], "grammar": "no"}, "bad_options", "grammar and phrases"),
        ({"type": "start", "grammar": "#JSGF V1.0;\ngrammar g;\npublic <a> = (b;"}, "bad_options", "line 3"),
        ({"type": "start", "max_active": 50_000}, "bad_options", "max_active"),
        ({"type": "start", "model": "en", "mode": "hardware"}, "bad_options", "enroll"),
        ({"type": "start", "model": "models/pretrained/en"}, "unknown_model", "model"),
        ({"type": "start", "lm": "models/pretrained/language/en.lm"}, "unknown_model", "cards"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_bad_message_gets_an_error_that_names_the_cause(talk, server, message, code, named):
    heard = talk(f"{server.ws}/v1/stream", message)
    [error] = heard.replies
    assert (error["type"], error["code"], heard.close.code) == ("error", code, 1008)
    assert named in error["message"]


def test_an_error_interrupts_the_open_utterance(recognise, cards):
    heard = recognise(cards.ten, {"type": "start"}, phrases=cards.phrases)
    assert [(f["cause"], f["text"], f["heard"]) for f in heard.finals] == [
        ("interrupted", "", "ten of clubs")
    ]
    assert heard.replies[-1]["code"] == "bad_message"
    assert heard.replies[-1]["duration"] == pytest.approx(len(cards.ten) / 16000, abs=0.001)


def test_a_stream_with_no_audio_is_done(talk, server):
    assert talk(f"{server.ws}/v1/stream", {"type": "end"}).replies == [{"type": "done", "duration": 0}]


@pytest.mark.parametrize(
    ("options", "matched"),
    [
        ({"grammar": "clubs"}, "clubs"),
        ({"grammar": "open", "lists": {"rank": ["ten", "two"]}}, "open"),
        ({"grammars": ["builtin:boolean", "cards"]}, "cards"),
        ({"grammars": {"help": "operator", "game": "clubs"}}, "game"),
    ],
)
def test_grammars_are_known_by_name_with_their_imports(recognise, cards, options, matched):
    [final] = recognise(cards.ten, **options).finals
    assert (final["text"], final["grammar"]) == ("ten of clubs", matched)


def test_a_list_of_grammars_holds_only_names(recognise):
    [error] = recognise(grammars=["README"]).replies
    assert error["code"] == "unknown_model"
    assert error["message"].endswith("cards, clubs, open, pin")
