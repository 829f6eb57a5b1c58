"""The Vosk server protocol, spoken as its clients speak it."""

import json

import numpy as np
import pytest
import soxr
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect


def lockstep(url, config, data, last='{"eof" : 1}', **arguments):
    """The replies as text: one for each piece, then one for `last`. Nothing else may come."""
    replies = []
    with connect(url, **arguments) as websocket:
        if config:
            websocket.send(json.dumps({"config": config}))
        for message in [*(data[at : at + 1600] for at in range(0, len(data), 1600)), b"", last]:
            websocket.send(message)
            replies.append(websocket.recv(30))
        assert list(websocket) == []
        assert websocket.close_code == 1000
    return replies


def results(replies):
    return [reply for reply in map(json.loads, replies) if reply.get("text")]


@pytest.mark.parametrize("path", ["", "/vosk", "/asr/en/"])
def test_audio_is_8_khz_unless_configured_and_each_piece_gets_one_reply(server, cards, path):
    data = soxr.resample(cards.both, 16000, 8000).tobytes()
    replies = lockstep(server.ws + path, {"phrase_list": cards.phrases, "model": "/opt/vosk-model"}, data)
    first, second = results(replies)
    assert (first["text"], second["text"]) == ("ten of clubs", "seven of clubs")
    assert [word["word"] for word in second["result"]] == ["seven", "of", "clubs"]
    assert set(second["result"][0]) == {"conf", "start", "end", "word"}
    assert second["result"][0]["start"] > first["result"][-1]["end"] + 1
    assert any(json.loads(reply).get("partial") for reply in replies)


def test_replies_suit_mod_vosk_and_jigasi(server, cards):
    config = {"sample_rate": 16000.0, "phrase_list": cards.phrases}
    for reply in lockstep(server.ws, config, np.concatenate([cards.both, cards.pause]).tobytes()):
        fields = json.loads(reply)
        assert ("partial" in fields) != ("text" in fields)
        assert ('""' in reply) == (fields.get("partial", fields.get("text")) == "")


def test_asterisks_subprotocol_is_accepted(server):
    with connect(server.ws, subprotocols=["ws"]) as websocket:
        assert websocket.subprotocol == "ws"


def test_a_wav_header_overrides_the_default_rate(server, cards):
    [result] = results(
        lockstep(server.ws, {"phrase_list": cards.phrases, "words": False}, cards.wav.read_bytes())
    )
    assert result == {"text": "ten of clubs"}


def test_alternatives(server, cards):
    config = {"sample_rate": 16000, "phrase_list": [*cards.phrases, "two of clubs"], "max_alternatives": 3}
    readings = json.loads(lockstep(server.ws, config, cards.ten.tobytes())[-1])["alternatives"]
    assert readings[0]["text"] == "ten of clubs"
    assert set(readings[0]) == {"confidence", "text", "result"}
    assert len({reading["text"] for reading in readings}) == len(readings) <= 3
    assert json.loads(lockstep(server.ws, config, b"")[-1])["alternatives"][0]["text"] == ""


@pytest.mark.parametrize(
    ("phrases", "expected"), [(["open the door", "[unk]"], {"[unk]"}), (["open the door"], set())]
)
def test_other_speech_is_unk_only_when_asked_for(server, cards, phrases, expected):
    replies = lockstep(server.ws, {"sample_rate": 16000, "phrase_list": phrases}, cards.seven.tobytes())
    assert {result["text"] for result in results(replies)} == expected


def test_reset_gives_the_result_and_a_new_config_applies_after_it(server, cards):
    with connect(server.ws) as websocket:
        for rate, samples, text in (
            (16000, cards.ten, "ten of clubs"),
            (8000, cards.seven, "seven of clubs"),
        ):
            websocket.send(json.dumps({"config": {"sample_rate": rate, "phrase_list": [text]}}))
            websocket.send(soxr.resample(samples, 16000, rate).tobytes())
            first = websocket.recv(30)
            websocket.send('{"reset":1}')
            assert [result["text"] for result in results([first, websocket.recv(30)])] == [text]


def test_an_error_is_told_in_the_close_frame(talk, server):
    heard = talk(server.ws, {"config": {"sample_rate": "high"}})
    assert (heard.replies, heard.close.code) == ([], 1008)
    assert "sample_rate" in heard.close.reason


def test_a_phrase_list_can_be_a_bag_of_words(server, cards):
    config = {
        "phrase_list": ["clubs hearts of seven ten two", "queen's [unk]"],
        "sample_rate": 16000.0,
        "words": 0,
    }
    assert results(lockstep(f"{server.ws}?bag_of_words=1", config, cards.ten.tobytes())) == [
        {"text": "ten of clubs"}
    ]


def test_the_address_names_a_grammar_and_a_threshold(server, cards):
    def heard(query):
        return results(lockstep(f"{server.ws}/vosk?{query}", None, cards.wav.read_bytes()))

    assert heard("grammar=cards&threshold=0.01")[0]["slots"] == {"rank": "ten", "suit": "clubs"}
    assert heard("grammar=cards&threshold=1") == []
    assert heard("grammar=cards&threshold=1&no_match=nomatch") == [{"text": "nomatch"}]


@pytest.mark.parametrize(
    ("address", "status"), [("/?grammar=../cards", 404), ("/vosk?threshold=2", 400), ("/v1/streem", 404)]
)
def test_a_wrong_address_is_refused_in_the_handshake(server, address, status):
    with pytest.raises(InvalidStatus, match=str(status)), connect(server.ws + address):
        pass


def test_asterisk_gets_no_partial_that_it_could_keep_after_a_rejection(server, cards):
    def words(**arguments):
        replies = lockstep(
            f"{server.ws}?grammar=cards&threshold=1", None, cards.wav.read_bytes(), **arguments
        )
        return [text for reply in replies for text in json.loads(reply).values() if text]

    assert words() != []
    assert words(subprotocols=["ws"]) == []
